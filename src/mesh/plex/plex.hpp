#pragma once

#include <petscdm.h>

#include <functional>
#include <optional>

#include "mesh/serial_mesh.hpp"
#include "options/options.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {

/// The number of cells of each Shape, on all ranks together and after refinement.
using ShapeCounts = std::array<double, shape_count>;

/// May throw an InputError to refuse a size. It is called on all ranks with the same numbers, and
/// may communicate. For a geometry file it is first called with a low estimate, before meshing.
using SizeCheck = std::function<void(int dimension, const ShapeCounts& cells)>;

/// The distributed, refined mesh.
struct Plex {
  Owned<DM> dm;                              ///< cells and vertices, without overlap
  std::vector<std::int64_t> vertex_numbers;  ///< global, of each vertex of `dm`
  Mesh part;  ///< the geometry and groups of each cell of `dm`; no neighbours or ghosts yet
};

/// Reads, meshes or generates what the options ask for, then checks, distributes and refines it.
/// `given` takes the place of -mesh; only rank 0's counts. Collective.
Plex load_plex(MPI_Comm comm, const Options& options, const SizeCheck& size_check = {},
               std::optional<SerialMesh> given = {});

/// Finds each cell's neighbours and fetches the ghosts. Collective.
Mesh flatten(const Plex& plex);

/// The same, quicker, by taking the cells out of a Plex that is about to be destroyed.
Mesh flatten(Plex&& plex);

}  // namespace vmsdg
