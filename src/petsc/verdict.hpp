#pragma once

#include <mpi.h>

#include <functional>
#include <string>

#include "petsc/findings.hpp"

namespace vmsdg {

struct Verdict {
  int status = 0;
  /// All ranks came to the end, or threw the same, so no message is still on its way.
  bool in_step = true;
};

/// Runs `body` and returns the same verdict on every rank of `comm`, after printing its
/// findings or one error message. If some ranks throw while others wait for them, prints the
/// message after a few seconds and aborts the job with the status.
Verdict verdict_of(MPI_Comm comm, const std::function<void(Findings&)>& body);

/// Lets the run go on and keep what it can, but makes its exit status 1 with this message. Any rank
/// may call it.
void fail_at_the_end(const std::string& message);

}  // namespace vmsdg
