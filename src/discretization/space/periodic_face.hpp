#pragma once

#include <algorithm>

#include "mesh/mesh.hpp"
#include "mesh/points.hpp"

namespace vmsdg {

/// Whether the two sides of an interior face lie apart, so that a formula differs between them.
inline bool is_periodic_face(const Mesh& mesh, const Cell& cell, int face) {
  const FaceLink& link = cell.faces[face];
  const Cell& neighbour = mesh.cells[link.neighbour];
  const auto middle = [&](const Cell& c, int f) {
    Point sum{};
    for (const int vertex : reference_cell(c.shape).faces[f].vertices)
      points::add_scaled(sum, 1, mesh.nodes[c.first_node + vertex_node(c.shape, c.order, vertex)]);
    return sum;
  };
  return points::length(
             points::minus(middle(cell, face), middle(neighbour, link.neighbour_face))) >=
         1e-6 * std::min(cell.diameter, neighbour.diameter);
}

}  // namespace vmsdg
