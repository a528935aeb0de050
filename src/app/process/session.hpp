#pragma once

#include <mpi.h>

#include <functional>
#include <string>
#include <vector>

#include "options/options.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

using SessionBody = std::function<void(MPI_Comm, Options&, Findings&)>;

/// Reads the options, starts MPI and PETSc unless the caller has, answers -help and -version, and
/// runs `body` on a communicator of its own, with PETSc's options already in a database of its own.
/// `leading_words` come before the command line, which overrides them. Returns the exit status,
/// after one message if it is not 0, and leaves the process as it was but for MPI.
int run_session(int argc, char** argv, const std::vector<std::string>& leading_words,
                const SessionBody& body);

/// Prints rank 0's text on standard output. If that fails, so does the run at its end.
void print_text(MPI_Comm comm, const std::string& text);

/// -monitor_progress; by default, whether rank 0's standard error reaches a terminal. Collective.
bool wants_progress(const Options& options, MPI_Comm comm);

}  // namespace vmsdg
