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
      const auto corner = [&](std::size_t i) {
        return i < face.vertices.size() ? corners[c][face.vertices[i]] : -1;
      };
      visit(falling(std::array{corner(0), corner(1), corner(2), corner(3)}), side++);
    }
  }
}

}  // namespace

bool orient_face(std::span<Cell> cells, std::int32_t cell, int face) {
  FaceLink& link = cells[cell].faces[face];
  const int orientation = face_orientation(
      reference_cell(cells[cell].shape).faces[face].shape, FaceVertices(cells[cell], face).span(),
      FaceVertices(cells[link.neighbour], link.neighbour_face).span());
  link.orientation = static_cast<std::uint8_t>(orientation);
  return orientation >= 0;
}

std::vector<std::int32_t> link_faces(std::span<Cell> cells, std::span<const Corners> corners,
                                     std::size_t vertices) {
  // A counting sort by the largest vertex leaves a few faces for each to compare.
  std::vector<std::int32_t> starts(vertices + 1);
  for_each_face(cells, corners, [&](const auto& key, std::int32_t) { ++starts[key[0]]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<FiledFace> faces(starts.back());
  for_each_face(cells, corners, [&](const auto& key, std::int32_t side) {
    const std::uint64_t middle = static_cast<std::uint64_t>(key[1] + 1) << 32 | (key[2] + 1);
    faces[--starts[key[0]]] = {middle, key[3], side};
  });

  // The pairs go through a compact table, so that the large cells are visited in order.
  std::vector<std::int32_t> partners(cells.size() * max_faces, -1);
  for (std::size_t v = 0; v < vertices; ++v) {
    const auto end = faces.begin() + starts[v + 1];
    auto face = faces.begin() + starts[v];
    std::sort(face, end, [](const FiledFace& a, const FiledFace& b) {
      return a.middle != b.middle ? a.middle < b.middle : a.least < b.least;
    });
    for (; end - face >= 2; ++face) {
      if (!face[0].same_as(face[1])) continue;
      if (end - face > 2 && face[0].same_as(face[2])) {
        return {face[0].side / max_faces, face[1].side / max_faces, face[2].side / max_faces};
      }
      partners[face[0].side] = face[1].side;
      partners[face[1].side] = face[0].side;
    }
  }
  const bool simplices = std::ranges::all_of(cells, is_simplex, &Cell::shape);
  for (std::int32_t c = 0; c < std::ssize(cells); ++c) {
    for (int f = 0; f < max_faces; ++f) {
      FaceLink& link = cells[c].faces[f];
      link = {.region = link.region};
      const std::int32_t partner = partners[c * max_faces + f];
      if (partner < 0) continue;
      link.neighbour = partner / max_faces;
      link.neighbour_face = static_cast<std::uint8_t>(partner % max_faces);
      // Simplices list their vertices in rising order, so they agree on each face.
      if (!simplices && !orient_face(cells, c, f)) return {c, link.neighbour};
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
