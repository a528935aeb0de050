#include "solver/direct.hpp"

#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "solver/linear_system.hpp"

namespace vmsdg {

void set_factorisation(PC pc, [[maybe_unused]] bool symmetric,
                       [[maybe_unused]] DefaultOptions& defaults,
                       [[maybe_unused]] const std::string& prefix) {
#if defined(PETSC_HAVE_MUMPS)
  check(PCSetType(pc, symmetric ? PCCHOLESKY : PCLU));
  check(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  if (petsc_option((prefix + "pc_factor_mat_solver_type").c_str()).value_or("mumps") != "mumps")
    return;
  defaults.set(prefix + "mat_mumps_icntl_14", "200");               // room for pivoting
  if (symmetric) defaults.set(prefix + "mat_mumps_icntl_13", "1");  // keeps the inertia
#elif defined(PETSC_HAVE_SUPERLU_DIST)
  check(PCSetType(pc, PCLU));
  check(PCFactorSetMatSolverType(pc, MATSOLVERSUPERLU_DIST));
#else
  const bool parallel = size_of(PetscObjectComm(reinterpret_cast<PetscObject>(pc))) > 1;
  check(PCSetType(pc, parallel ? PCREDUNDANT : PCLU));
#if defined(PETSC_HAVE_SUITESPARSE)
  defaults.set(prefix + (parallel ? "redundant_" : "") + "pc_factor_mat_solver_type", "umfpack");
#endif
#endif
}

std::optional<PetscInt> negative_eigenvalues(PC pc) {
  PetscBool cholesky = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(pc), PCCHOLESKY, &cholesky));
  if (cholesky == PETSC_FALSE) return std::nullopt;
  Mat factor = nullptr;
  check(PCFactorGetMatrix(pc, &factor));
  PetscInt negative = 0;
  check(MatGetInertia(factor, &negative, nullptr, nullptr));
  return negative;
}

bool is_singular(PC pc, Mat matrix) {
  Owned<Vec> noise;
  Owned<Vec> solution;
  Owned<Vec> residual;
  check(MatCreateVecs(matrix, solution.out(), noise.out()));
  check(VecDuplicate(noise, residual.out()));
  fill_with_noise(noise, 3);
  check(PCApply(pc, noise, solution));
  check(MatMult(matrix, solution, residual));
  check(VecAXPY(residual, -1, noise));
  double left = 0;
  check(VecNorm(residual, NORM_2, &left));
  return !(left < 1e-2);
}

}  // namespace vmsdg
