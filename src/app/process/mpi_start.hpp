#pragma once

namespace vmsdg {

/// MPI_Init, less the parts of Open MPI's start-up that this run cannot need: they take longer than
/// a small solve. Environment variables that the user has set stand.
void start_mpi();

}  // namespace vmsdg
