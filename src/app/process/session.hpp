#pragma once

#include <mpi.h>

#include <functional>
#include <string>
#include <vector>

#include "options/options.hpp"

namespace vmsdg {

/// Reads the options, starts MPI and PETSc unless the caller has, answers -help and -version, and
/// runs `body` with PETSc's options already in its database. `leading_words` come before the
/// command line, which overrides them. Returns the exit status, after one message if it is not 0.
int run_session(int argc, char** argv, const std::vector<std::string>& leading_words,
                const std::function<void(Options&)>& body);

/// -monitor_progress; by default, whether rank 0's standard error reaches a terminal. Collective.
bool wants_progress(const Options& options, MPI_Comm comm);

}  // namespace vmsdg
