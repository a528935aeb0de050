#pragma once

#include <functional>

#include "mesh/load/settings.hpp"

namespace vmsdg {

/// Called with the cells of a mesh that is about to be made on rank 0, and the option to blame.
using Admission = std::function<void(int dimension, const ShapeCounts&, const std::string& cause)>;

struct SourcedMesh {
  SerialMesh mesh;       ///< on rank 0
  bool regular = false;  ///< a box
  int levels_done = 0;   ///< of the refinements that were asked for
};

/// Reads, meshes or generates the source of the settings. Collective.
SourcedMesh obtain_mesh(MPI_Comm comm, const MeshSettings& settings, const Admission& admit);

/// The bytes of the file that an option names. Refuses one that the memory could not digest.
std::string read_input_file(const std::string& option, const std::filesystem::path& path);

}  // namespace vmsdg
