#include "petsc/error.hpp"

#include <new>
#include <utility>

#include "petsc/diagnosis.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// What a callback threw, on its way up through PETSc.
std::exception_ptr& travelling_exception() {
  static std::exception_ptr exception;
  return exception;
}

}  // namespace

void check(PetscErrorCode code) {
  if (code == 0) return;
  if (travelling_exception()) {
    forget_petsc_error();
    std::rethrow_exception(std::exchange(travelling_exception(), nullptr));
  }
  throw_petsc_error(code);
}

PetscErrorCode guarded(const std::function<void()>& body) noexcept {
  try {
    body();
    return static_cast<PetscErrorCode>(0);
  } catch (...) {
    travelling_exception() = std::current_exception();
    return PETSC_ERR_LIB;
  }
}

Failure describe(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const StateError& error) {
    return {2, error.what(), true};
  } catch (const InputError& error) {
    return {2, error.what()};
  } catch (const ConvergenceError& error) {
    return {3, error.what()};
  } catch (const std::bad_alloc&) {
    return {1, "out of memory. Use a coarser mesh, a lower -dg_degree, or more machines"};
  } catch (const std::exception& error) {
    return {1, error.what()};
  } catch (const std::string& text) {  // Gmsh's way
    return {1, text};
  } catch (...) {
    return {1, "an exception of an unknown type"};
  }
}

void collectively(MPI_Comm comm, const std::function<void()>& body) {
  std::exception_ptr exception;
  try {
    body();
  } catch (...) {
    exception = std::current_exception();
  }
  const int rank = rank_of(comm);
  const int ranks = size_of(comm);
  const int first = min_over(comm, exception ? rank : ranks);
  if (first == ranks) return;

  Failure failure = rank == first ? describe(exception) : Failure{};
  MPI_Bcast(&failure.status, 1, MPI_INT, first, comm);
  MPI_Bcast(&failure.of_state, 1, MPI_CXX_BOOL, first, comm);
  broadcast(comm, failure.message, first);
  if (rank == first) std::rethrow_exception(exception);
  if (failure.of_state) throw StateError(failure.message);
  if (failure.status == 2) throw InputError(failure.message);
  if (failure.status == 3) throw ConvergenceError(failure.message);
  throw std::runtime_error(failure.message);
}

}  // namespace vmsdg
