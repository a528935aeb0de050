#pragma once

#include <petscsys.h>

#include <exception>
#include <functional>
#include <stdexcept>
#include <string>

namespace vmsdg {

/// The user's fault: exit status 2. The text names the cause and says what to do.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A formula has no value at some u. A solver may have a way around that u.
struct StateError : InputError {
  using InputError::InputError;
};

/// The solver gave up: exit status 3.
struct ConvergenceError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Turns a PETSc error code into an exception. Errors that options or files caused (an unknown
/// type, a missing package, a bad value) become an InputError with PETSc's own words.
void check(PetscErrorCode code);

/// Runs our code inside a PETSc callback. An exception becomes an error code, and the check() that
/// receives that code throws the same exception again.
PetscErrorCode guarded(const std::function<void()>& body) noexcept;

/// Runs work that may throw on some ranks only and that does not communicate. If any rank throws,
/// all throw the lowest such rank's exception.
void collectively(MPI_Comm comm, const std::function<void()>& body);

/// An exception in a form that can cross ranks.
struct Failure {
  int status = 1;  ///< the exit status
  std::string message;
  bool of_state = false;  ///< a StateError
};

Failure describe(const std::exception_ptr& exception);

}  // namespace vmsdg
