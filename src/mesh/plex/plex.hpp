#pragma once

#include <petscdm.h>

#include "mesh/mesh.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {

/// The distributed, refined mesh.
struct Plex {
  Owned<DM> dm;                              ///< cells and vertices, without overlap
  std::vector<std::int64_t> vertex_numbers;  ///< global, of each vertex of `dm`
  Mesh part;  ///< the geometry and groups of each cell of `dm`; no neighbours or ghosts yet
};

/// Finds each cell's neighbours and fetches the ghosts. Collective.
Mesh flatten(Plex plex);

}  // namespace vmsdg
