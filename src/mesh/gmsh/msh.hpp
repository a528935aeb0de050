#pragma once

#include <string>
#include <string_view>

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Reads the contents of a .msh file: format 2 or 4.1, text or binary. They are only ever data;
/// the Gmsh SDK, which would run what it does not recognise as a script, never sees them.
SerialMesh parse_msh(std::string_view bytes, const std::string& source);

}  // namespace vmsdg
