#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// The bytes that this process could use: the machine's, or less under a container's or shell's
/// limit.
double machine_memory();

/// The same for all the machines that hold the ranks. Collective.
double total_memory(MPI_Comm comm);

/// Refuses a mesh that alone is too large for the memory or the indices of `comm`'s ranks.
/// `cause` names the option or file to blame. Collective.
void require_room(MPI_Comm comm, const ShapeCounts& cells, const std::string& cause);

}  // namespace vmsdg
