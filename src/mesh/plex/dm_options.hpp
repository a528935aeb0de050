#pragma once

#include <filesystem>
#include <vector>

#include "mesh/plex/plex.hpp"
#include "mesh/serial_mesh.hpp"
#include "petsc/scoped_options.hpp"

namespace vmsdg {

/// Names, with their dash, and values.
using OptionList = std::vector<std::pair<std::string, std::string>>;

// The -dm_ options that PETSc itself carries out. It works on straight cells with all their faces
// and edges, which the solver does not need, so these are built only on request.

/// One of PETSc's shapes other than the box, or a file for one of its readers.
struct PetscMesh {
  std::string name;            ///< for messages
  std::filesystem::path path;  ///< empty for a shape
  OptionList options;          ///< those that make it, and none that changes it
};

/// Another change than uniform refinement, such as -dm_extrude.
struct PetscTransform {
  std::string cause;     ///< the first option that asks for one
  int layers = 0;        ///< of an extrusion
  bool refines = false;  ///< -dm_refine repeats the transform instead of halving the edges
  OptionList options;
};

/// What PETSc is to do with the final mesh.
struct PetscInspection {
  bool view = false;    ///< -dm_view
  OptionList checks{};  ///< the -dm_plex_check_ options that are on
};

/// That mesh, on this rank, with its "Cell Sets" and "Face Sets" as groups.
SerialMesh made_by_petsc(const PetscMesh& wish);

SerialMesh transformed_by_petsc(Mesh whole, const PetscTransform& transform);

/// Collective.
void inspect(const Plex& plex, const PetscInspection& inspection);

}  // namespace vmsdg
