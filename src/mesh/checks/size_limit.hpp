#pragma once

#include <filesystem>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// The lowest memory limit of this process's control group and of those above it, as containers and
/// batch systems set them; infinite if there is none. `root` holds proc/ and sys/.
double cgroup_memory(const std::filesystem::path& root);

/// The bytes that the ranks could use in all. Those of a machine share its memory, or their control
/// group's, and each has its own `ulimit -v`. Collective.
double total_memory(MPI_Comm comm);

/// Refuses a mesh that alone is too large for the memory or the indices of `comm`'s ranks.
/// `cause` names the option or file to blame. Collective.
void require_room(MPI_Comm comm, const ShapeCounts& cells, const std::string& cause);

}  // namespace vmsdg
