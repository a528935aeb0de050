#include "mesh/faces.hpp"

#include <numeric>

namespace vmsdg {
namespace {

/// A face of a cell, filed under its largest vertex.
struct FiledFace {
  std::uint64_t middle;  ///< the second and third largest
  std::int32_t least;
  std::int32_t side;  ///< cell * max_faces + face
  bool same_as(const FiledFace& other) const {
    return middle == other.middle && least == other.least;
  }
};

template <class Visit>
void for_each_face(std::span<const Cell> cells, std::span<const Corners> corners, Visit visit) {
  for (std::size_t c = 0; c < cells.size(); ++c) {
    auto side = static_cast<std::int32_t>(c * max_faces);
    for (const ReferenceFace& face : reference_cell(cells[c].shape).faces) {
      std::array<std::int32_t, 4> key{-1, -1, -1, -1};
      for (std::size_t i = 0; i < face.vertices.size(); ++i) key[i] = corners[c][face.vertices[i]];
      visit(falling(key), side++);
    }
  }
}

}  // namespace

bool link_face(std::span<Cell> cells, std::int32_t cell, int face, std::int32_t neighbour,
               int neighbour_face) {
  Cell& own = cells[cell];
  const int orientation =
      is_simplex(own.shape) && is_simplex(cells[neighbour].shape)
          ? 0  // both list their vertices in rising order
          : face_orientation(reference_cell(own.shape).faces[face].shape,
                             FaceVertices(own, face).span(),
                             FaceVertices(cells[neighbour], neighbour_face).span());
  own.faces[face].neighbour = neighbour;
  own.faces[face].neighbour_face = static_cast<std::uint8_t>(neighbour_face);
  own.faces[face].orientation = static_cast<std::uint8_t>(orientation);
  return orientation >= 0;
}

std::vector<std::int32_t> link_faces(std::span<Cell> cells, std::span<const Corners> corners,
                                     std::size_t vertices) {
  for (Cell& cell : cells) {
    for (FaceLink& face : cell.faces) face = {.region = face.region};
  }
  // A counting sort by the largest vertex leaves a few faces for each to compare.
  std::vector<std::int32_t> starts(vertices + 1);
  for_each_face(cells, corners, [&](const auto& key, std::int32_t) { ++starts[key[0]]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<FiledFace> faces(starts.back());
  for_each_face(cells, corners, [&](const auto& key, std::int32_t side) {
    const std::uint64_t middle = static_cast<std::uint64_t>(key[1] + 1) << 32 | (key[2] + 1);
    faces[--starts[key[0]]] = {middle, key[3], side};
  });

  for (std::size_t v = 0; v < vertices; ++v) {
    const auto end = faces.begin() + starts[v + 1];
    auto face = faces.begin() + starts[v];
    std::sort(face, end, [](const FiledFace& a, const FiledFace& b) {
      return a.middle != b.middle ? a.middle < b.middle : a.least < b.least;
    });
    for (; end - face >= 2; ++face) {
      if (!face[0].same_as(face[1])) continue;
      const auto [cell, side] = std::div(face[0].side, max_faces);
      const auto [other, other_side] = std::div(face[1].side, max_faces);
      if (end - face > 2 && face[0].same_as(face[2])) {
        return {cell, other, face[2].side / max_faces};
      }
      if (!link_face(cells, cell, side, other, other_side)) return {cell, other};
      link_face(cells, other, other_side, cell, side);
      ++face;
    }
  }
  return {};
}

std::vector<std::int32_t> link_faces(Mesh& whole) {
  std::vector<Corners> corners(whole.cells.size());
  for (std::size_t c = 0; c < corners.size(); ++c) {
    for (int v = 0; v < max_vertices; ++v) {
      corners[c][v] = static_cast<std::int32_t>(whole.cells[c].vertices[v]);
    }
  }
  return link_faces(whole.cells, corners, whole.global_vertices);
}

}  // namespace vmsdg
