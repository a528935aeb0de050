#include "solver/algebra/direct.hpp"

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

void set_factorisation(PC pc, [[maybe_unused]] bool symmetric,
                       [[maybe_unused]] const std::string& package,
                       [[maybe_unused]] DefaultOptions& defaults,
                       [[maybe_unused]] const std::string& prefix) {
#if defined(PETSC_HAVE_MUMPS)
  const bool mumps = package.empty() || package == MATSOLVERMUMPS;
  check(PCSetType(pc, symmetric && mumps ? PCCHOLESKY : PCLU));
  check(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  if (!mumps) return;
  defaults[prefix + "mat_mumps_icntl_14"] = "200";               // room for pivoting
  if (symmetric) defaults[prefix + "mat_mumps_icntl_13"] = "1";  // keeps the inertia
#elif defined(PETSC_HAVE_SUPERLU_DIST)
  check(PCSetType(pc, PCLU));
  check(PCFactorSetMatSolverType(pc, MATSOLVERSUPERLU_DIST));
#else
  const bool parallel = size_of(PetscObjectComm(reinterpret_cast<PetscObject>(pc))) > 1;
  check(PCSetType(pc, parallel ? PCREDUNDANT : PCLU));
#if defined(PETSC_HAVE_SUITESPARSE)
  defaults[prefix + (parallel ? "redundant_" : "") + "pc_factor_mat_solver_type"] = "umfpack";
#endif
#endif
}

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
