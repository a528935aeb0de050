#pragma once

#include <functional>

#include "mesh/load/settings.hpp"
#include "mesh/plex/partition.hpp"
#include "mesh/plex/plex.hpp"

namespace vmsdg {

/// May throw an InputError to refuse a size. It is called on all ranks with the same numbers, those
/// after refinement, and may communicate. For a geometry file it is first called with a low
/// estimate, before meshing.
using SizeCheck = std::function<void(int dimension, const ShapeCounts& cells)>;

/// Is called on rank 0 with the whole mesh.
using HintFinder = std::function<PartitionHints(const Mesh& whole)>;

/// Reads, meshes or generates a mesh, then checks, distributes and refines it. `given` takes the
/// place of the settings' source; only rank 0's counts. Collective.
Plex load_plex(MPI_Comm comm, const MeshSettings& settings, const SizeCheck& size_check = {},
               std::optional<SerialMesh> given = {}, const HintFinder& find_hints = {});

}  // namespace vmsdg
