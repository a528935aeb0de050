#pragma once

#include "mesh/plex/plex.hpp"

namespace vmsdg {

/// Called with the cells of a mesh that is about to be made on rank 0, and the option to blame.
using Admission = std::function<void(int dimension, const ShapeCounts&, const std::string& cause)>;

struct SourcedMesh {
  SerialMesh mesh;       ///< on rank 0
  bool regular = false;  ///< a box
  int levels_done = 0;   ///< of the refinements that were asked for
};

/// Refuses -mesh_size, -mesh_order and -mesh_param, for a mesh that is not made from a geometry.
void refuse_meshing_options(const Options& options, const std::string& instead);

/// Reads, meshes or generates the mesh that the options name. Collective.
SourcedMesh obtain_mesh(MPI_Comm comm, const Options& options, int levels, const Admission& admit);

}  // namespace vmsdg
