#pragma once

#include <sanitizer/lsan_interface.h>

#include "petsc/error.hpp"

// The nodes and rules of the cells come from PETSc. Its signal handler would hide crashes from the
// fuzzer. NOLINTNEXTLINE(readability-identifier-naming,misc-definitions-in-headers)
extern "C" int LLVMFuzzerInitialize(int*, char***) {
  const __lsan::ScopedDisabler mpi_leaks;
  vmsdg::check(PetscOptionsSetValue(nullptr, "-no_signal_handler", nullptr));
  vmsdg::check(PetscInitializeNoArguments());
  return 0;
}
