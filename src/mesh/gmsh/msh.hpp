#pragma once

#include <string>
#include <string_view>

#include "mesh/serial_mesh.hpp"

namespace vmsdg {

/// Whether the thin cells along a curved wall are bent to follow it.
enum class ThinLayers : std::uint8_t { as_given, follow_walls };

/// Reads the contents of a .msh file: format 2 or 4.1, text or binary. They are only ever data;
/// the Gmsh SDK, which would run what it does not recognise as a script, never sees them.
SerialMesh parse_msh(std::string_view bytes, const std::string& source,
                     ThinLayers layers = ThinLayers::as_given);

}  // namespace vmsdg
