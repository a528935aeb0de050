#include "solver/multigrid/first_guess.hpp"

#include <cmath>

#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

int solve_below_top(PC multigrid, Mat matrix, const LevelSmoother& smooth, Vec b, Vec x) {
  const LogEvent event("MGFirstGuess");
  struct Stage {
    Mat upwards = nullptr;
    Owned<Vec> right, solution;
  };
  PetscInt levels = 0;
  check(PCMGGetLevels(multigrid, &levels));
  std::vector<Stage> stages(levels - 1);
  for (int level = 0; Stage & stage : stages) {
    check(PCMGGetInterpolation(multigrid, ++level, &stage.upwards));
    for (Owned<Vec>* vector : {&stage.right, &stage.solution})
      check(MatCreateVecs(stage.upwards, vector->out(), nullptr));
  }
  KSP coarse = nullptr;
  check(PCMGGetCoarseSolve(multigrid, &coarse));
  const std::function<void(int, Vec, Vec)> cycle = [&](int level, Vec r, Vec z) {
    if (level == 0) return check(KSPSolve(coarse, r, z));
    const Stage& below = stages[level - 1];
    check(MatMultTranspose(below.upwards, r, below.right));
    cycle(level - 1, below.right, below.solution);
    check(MatMult(below.upwards, below.solution, z));
    smooth(level, r, z);
  };

  // The cycle is not symmetric, so the CG is a flexible one.
  Owned<KSP> ksp;
  check(KSPCreate(comm_of(matrix), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "mg_guess_"));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetType(ksp, KSPFCG));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPFCGSetMmax(ksp, 1));
  check(KSPFCGSetNprealloc(ksp, 2));
  check(KSPFCGSetTruncationType(ksp, KSP_FCD_TRUNC_TYPE_STANDARD));
  check(KSPSetTolerances(ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  set_shell_preconditioner(preconditioner_of(ksp), "continuous levels",
                           [&](Vec r, Vec z) { cycle(static_cast<int>(levels) - 2, r, z); });

  check(KSPSetFromOptions(ksp));
  const Stage& last = stages.back();
  check(MatMultTranspose(last.upwards, b, last.right));
  check(KSPSolve(ksp, last.right, last.solution));
  if (std::isfinite(norm_of(last.solution))) check(MatMult(last.upwards, last.solution, x));
  PetscInt iterations = 0;
  check(KSPGetIterationNumber(ksp, &iterations));
  return static_cast<int>(iterations);
}

}  // namespace vmsdg
