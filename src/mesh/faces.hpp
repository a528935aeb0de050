#pragma once

#include <algorithm>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// The global vertices of a cell's face, in the face's own order.
class FaceVertices {
 public:
  FaceVertices(const Cell& cell, int face) {
    for (const int v : reference_cell(cell.shape).faces[face].vertices) {
      vertices_[size_++] = cell.vertices[v];
    }
  }
  std::span<const std::int64_t> span() const { return {vertices_.data(), size_}; }

 private:
  std::array<std::int64_t, 4> vertices_{};
  std::size_t size_ = 0;
};

/// Up to four vertices in falling order, then -1: the same from every cell that has them.
template <class Index>
inline std::array<Index, 4> falling(const std::array<Index, 4>& key) {
  auto [a, b, c, d] = key;
  const auto order = [](Index& first, Index& second) {
    const Index larger = first > second ? first : second;
    second = first > second ? second : first;
    first = larger;
  };
  order(a, b);
  order(c, d);
  order(a, c);
  order(b, d);
  order(b, c);
  return {a, b, c, d};
}

using FaceKey = std::array<std::int64_t, 4>;

inline FaceKey face_key(std::span<const std::int64_t> vertices) {
  FaceKey key{-1, -1, -1, -1};
  std::ranges::copy(vertices, key.begin());
  return falling(key);
}

/// A cell's vertices in a numbering from 0 that is local to a rank.
using Corners = std::array<std::int32_t, max_vertices>;

/// Links the cells that share a face, in linear time; other faces become boundary faces. Returns
/// the cells of a face that cannot be linked, because it has more than two or is twisted, or none.
std::vector<std::int32_t> link_faces(std::span<Cell> cells, std::span<const Corners> corners,
                                     std::size_t vertices);

/// The same for a mesh that lies on one rank.
std::vector<std::int32_t> link_faces(Mesh& whole);

/// Sets the orientation of a face that knows its neighbour. False if their edges differ.
bool orient_face(std::span<Cell> cells, std::int32_t cell, int face);

}  // namespace vmsdg
