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
std::array<Index, 4> falling(std::array<Index, 4> key) {
  for (const auto& [i, j] : {std::pair{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}}) {
    const Index larger = std::max(key[i], key[j]);
    key[j] = std::min(key[i], key[j]);
    key[i] = larger;
  }
  return key;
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

/// Points one side of a face at the other. False if their vertices do not correspond.
bool link_face(std::span<Cell> cells, std::int32_t cell, int face, std::int32_t neighbour,
               int neighbour_face);

}  // namespace vmsdg
