#include "petsc/error.hpp"

namespace vmsdg {
void check(PetscErrorCode code) {
  if (code != 0) throw std::runtime_error("PETSc error " + std::to_string(code));
}
PetscErrorCode guarded(const std::function<void()>& body) noexcept {
  body();
  return 0;
}
void collectively(MPI_Comm, const std::function<void()>& body) { body(); }
}  // namespace vmsdg
