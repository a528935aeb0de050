#pragma once

#include "mesh/plex/plex.hpp"

namespace vmsdg {

// The -dm_ options that PETSc itself carries out. It works on straight cells with all their faces
// and edges, which the solver does not need, so these are built only on request.

/// Whether the options ask for one of PETSc's shapes other than the box, or for its readers.
bool wants_petsc_mesh(const Options& options);

/// That mesh, on this rank, with its "Cell Sets" and "Face Sets" as groups.
SerialMesh petsc_mesh(const Options& options);

/// The first option that asks for another change than uniform refinement, such as -dm_extrude.
std::optional<std::string> petsc_transform(const Options& options);

/// Whether -dm_refine repeats one of PETSc's transforms instead of halving the edges.
bool petsc_refines(const Options& options);

/// A whole mesh after PETSc's transforms.
SerialMesh transformed_by_petsc(Mesh whole, const Options& options);

/// -dm_view and the -dm_plex_check_ options. Collective.
void view_from_options(const Plex& plex, const Options& options);

}  // namespace vmsdg
