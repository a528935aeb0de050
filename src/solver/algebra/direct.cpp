#include "solver/algebra/direct.hpp"

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

std::optional<PetscInt> negative_eigenvalues(PC pc) {
  PetscBool cholesky = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(pc), PCCHOLESKY, &cholesky));
  if (cholesky == PETSC_FALSE) return std::nullopt;
  Mat factor = nullptr;
  check(PCFactorGetMatrix(pc, &factor));
  MatSolverType package = nullptr;
  check(MatFactorGetSolverType(factor, &package));
  if (std::string_view(package) != MATSOLVERMUMPS) return std::nullopt;
  PetscInt negative = 0;
  check(MatGetInertia(factor, &negative, nullptr, nullptr));
  return negative;
}

bool is_singular(PC pc, Mat matrix) {
  constexpr double lost_condition = 1e14;  // leaves fewer than two digits
  Owned<Vec> x;
  Owned<Vec> y;
  check(MatCreateVecs(matrix, x.out(), y.out()));
  fill_with_noise(x, 3);
  check(VecNormalize(x, nullptr));
  double norm = 0;
  double inverse_norm = 0;
  check(MatMult(matrix, x, y));
  check(VecNorm(y, NORM_2, &norm));
  for (int step = 0; step < 2; ++step) {
    check(PCApply(pc, x, y));
    check(VecNorm(y, NORM_2, &inverse_norm));
    if (!(norm * inverse_norm < lost_condition)) return true;
    check(VecAXPBY(x, 1 / inverse_norm, 0, y));
  }
  return false;
}

}  // namespace vmsdg
