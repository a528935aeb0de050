#pragma once

#include <petscsys.h>

#include <string>
#include <vector>

namespace vmsdg {

/// One of PETSc's options that the user gave.
struct PetscSetting {
  std::string name;
  std::string value;
};

/// Pushes an error handler that prints nothing and keeps the error for check(), which looks for its
/// cause among `settings`. Works before PetscInitialize; PetscPopErrorHandler undoes it.
void record_petsc_errors(std::vector<PetscSetting> settings);

/// Throws the exception that fits the recorded error. Only a fault of ours carries the stack.
[[noreturn]] void throw_petsc_error(PetscErrorCode code);

void forget_petsc_error();

}  // namespace vmsdg
