#pragma once

#include "mesh/gmsh_data.hpp"

namespace vmsdg {

/// The mesh of the SDK's current model. As in a saved file, cells outside all physical groups are
/// left out if there are any inside one.
GmshData extract_gmsh_mesh(const std::string& source, int dimension);

/// The length, area or volume of that mesh, with straight cells.
double gmsh_mesh_measure(int dimension);

}  // namespace vmsdg
