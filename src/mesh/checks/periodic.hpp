#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Gives the vertices of each periodic pair one number. Refuses a mesh so coarse that the joined
/// numbers would no longer tell its edges and faces apart.
void join_periodic_vertices(SerialMesh& mesh);

}  // namespace vmsdg
