#pragma once

#include "mesh/load/settings.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// The -mesh and -dm_ options. Opens no file.
MeshSettings read_mesh_settings(const Options& options);

}  // namespace vmsdg
