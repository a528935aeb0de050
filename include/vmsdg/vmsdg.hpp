#pragma once

#include <string>
#include <vector>

#include "vmsdg/functions.hpp"
#include "vmsdg/interface_model.hpp"

namespace vmsdg {

/// What a program adds to the solver.
struct Extensions {
  std::vector<std::string>
      options{};  ///< words read before the command line's, which override them
  Functions functions{};
  std::vector<InterfaceModel> models{};  ///< further choices for -dg_method
};

/// The whole solver, from the command line to the output files. Starts and ends PETSc unless the
/// caller has started it. Returns the exit status. Call it on every rank, any number of times: MPI,
/// if this starts it, ends only with the process. It leaves the caller's messages, PETSc options,
/// signal handlers, heap, environment and floating-point state as they were.
int run(int argc, char** argv, const Extensions& extensions = {});

}  // namespace vmsdg
