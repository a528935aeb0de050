#pragma once

#include <mpi.h>

#include <functional>

namespace vmsdg {

/// Runs `body` and returns the same exit status on every rank of `comm`, after printing the queued
/// warnings or one error message. If some ranks throw while others wait for them, prints the
/// message after a few seconds and aborts the job with the status.
int exit_status_of(MPI_Comm comm, const std::function<void()>& body);

}  // namespace vmsdg
