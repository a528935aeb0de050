#pragma once

#include "mesh/gmsh/gmsh_data.hpp"
#include "mesh/gmsh/msh_scanner.hpp"

namespace vmsdg {

/// Reads a section $NodeData, $ElementData or $ElementNodeData, after its name, into `data` if it
/// is a part of the `wanted` view's last step. Reads any $InterpolationScheme too. Returns false
/// for other sections.
bool read_view(MshScanner& in, std::string_view section, const std::string& wanted, GmshData& data);

}  // namespace vmsdg
