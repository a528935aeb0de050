#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Moves the nodes inside curved cells and inside their triangular faces to where the cell's map
/// is smooth: full order of convergence needs k-th derivatives of size h^k (Ciarlet and Raviart,
/// 1972), which Gmsh's nodes do not give from order 3. Edges, the boundary and interfaces keep
/// their shape, and a cell that is or would become tangled keeps its nodes. `entities` names the
/// part of the model that each cell lies in.
void smooth_inner_nodes(SerialMesh& serial, std::span<const std::int64_t> entities);

}  // namespace vmsdg
