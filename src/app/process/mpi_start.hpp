#pragma once

#include <mpi.h>

#include "app/process/host.hpp"

namespace vmsdg {

/// Starts MPI unless it runs, less the parts of Open MPI's start-up that this run cannot need: they
/// take longer than a small solve. MPI cannot start twice, so it then ends only with the process.
/// False if the caller has ended it.
bool start_mpi(ScopedVariables& variables);

/// Our duplicate of `parent`, which no message of the caller's can reach. Any call on it that fails
/// ends the job with a message, whatever handler the caller has chosen. It serves all runs, since
/// PETSc has room for the viewers of only so many communicators. Collective.
MPI_Comm own_communicator(MPI_Comm parent);

/// Frees that duplicate, on which a failed run may have left messages. Collective.
void discard_own_communicator(MPI_Comm parent);

/// Makes an error of MPI end the process with a message. Starting PETSc undoes that.
void stop_on_errors_in(MPI_Comm comm);

}  // namespace vmsdg
