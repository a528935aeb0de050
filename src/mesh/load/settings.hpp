#pragma once

#include <variant>

#include "mesh/gmsh/geometry_file.hpp"
#include "mesh/load/box.hpp"
#include "mesh/plex/dm_options.hpp"

namespace vmsdg {

struct MshFile {
  std::filesystem::path path;
  std::string option = "-mesh";  ///< that named it
};

/// The mesh of a saved run. A higher layer reads it, and gives it to load_plex.
struct SavedMesh {
  std::filesystem::path path;
};

using MeshSource = std::variant<Box, MshFile, Geometry, PetscMesh, SavedMesh>;

/// Where the mesh comes from, and what is done to it, in the order of the members.
struct MeshSettings {
  MeshSource source;
  bool join_periodic = false;
  std::optional<PetscTransform> transform;
  std::optional<double> scale;  ///< of the coordinates
  bool distribute = true;
  std::optional<std::string> partitioner;  ///< PETSc's name for it
  int refinements = 0;
  PetscInspection inspection;
};

}  // namespace vmsdg
