#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// The positions of a cell's vertices.
std::array<Point, max_vertices> vertex_positions(const Mesh& mesh, const Cell& cell);

/// Brings the cells into the form that Mesh promises: simplices with rising vertices, order 1 where
/// straight, `affine` and `diameter` set, and nodes without gaps. Doing it twice changes nothing.
void settle_cells(Mesh& mesh);

enum class Handedness : std::uint8_t { right, left, flat, tangled };

/// The sign of the Jacobian determinant, sampled throughout a settled cell.
Handedness handedness(const Mesh& mesh, const Cell& cell);

}  // namespace vmsdg
