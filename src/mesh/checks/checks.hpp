#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Turns what a reader left into a whole Mesh on this rank, with its faces linked, or refuses it:
/// a mesh off its plane; flat, tangled, folded or repeated cells; faces with more than two cells.
/// Periodic pairs are joined if the mesh asks for it. Adds to `warnings`.
Mesh checked_mesh(SerialMesh&& mesh, std::vector<std::string>& warnings);

}  // namespace vmsdg
