#pragma once

#include <algorithm>

#include "mesh/mesh.hpp"
#include "mesh/points.hpp"

namespace vmsdg {

inline Point face_middle(const Mesh& mesh, const Cell& cell, int face) {
  const std::vector<int>& vertices = reference_cell(cell.shape).faces[face].vertices;
  Point middle{};
  for (const int vertex : vertices) {
    points::add_scaled(middle, 1.0 / static_cast<double>(vertices.size()),
                       mesh.nodes[cell.first_node + vertex_node(cell.shape, cell.order, vertex)]);
  }
  return middle;
}

/// Whether the two sides of an interior face lie apart, so that a formula differs between them.
inline bool is_periodic_face(const Mesh& mesh, const Cell& cell, int face) {
  const FaceLink& link = cell.faces[face];
  const Cell& neighbour = mesh.cells[link.beyond()];
  return points::distance(face_middle(mesh, cell, face),
                          face_middle(mesh, neighbour, link.neighbour_face)) >=
         1e-6 * std::min(cell.diameter, neighbour.diameter);
}

}  // namespace vmsdg
