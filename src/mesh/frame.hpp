#pragma once

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Finds the line or plane of a mesh in world coordinates, and moves its nodes into that frame.
/// Refuses a mesh that lies in none, and leaves one alone that has its frame.
void move_into_frame(SerialMesh& mesh);

}  // namespace vmsdg
