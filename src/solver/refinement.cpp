#include "solver/refinement.hpp"

#include <cmath>
#include <limits>

#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Rows within this factor of each other cost the residual's test no more than three digits.
constexpr double even_rows = 1e3;
/// The error that goes with a residual of one, under a good preconditioner.
constexpr double error_per_residual = 100;
/// Below this, round-off is reached in any problem.
constexpr double least_target = 1e-11;
/// An error that would not show in the summary's digits.
constexpr double invisible_error = 1e-6;
/// Each pass gains several digits, or else is the last.
constexpr int most_passes = 6;
/// If round-off in the entries can move u by this share, the preconditioner may be blind to a mode.
constexpr double blinding_round_off = 1e-3;

double relative_tolerance(KSP ksp) {
  double tolerance = 0;
  check(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
  return tolerance;
}

class Refinement {
 public:
  Refinement(LinearSystem& system, LinearSolver& solver)
      : matrix_(system.jacobian()),
        solver_(&solver),
        pc_(preconditioner_of(solver.ksp())),
        target_(std::max(error_per_residual * relative_tolerance(solver.ksp()), least_target)),
        residual_(system.form().space().create_vector()),
        step_(system.form().space().create_vector()) {}

  /// Returns the estimated error.
  double improve(Vec b, Vec u) {
    double error = estimate(b, u);
    for (int pass = 0; pass < most_passes && error > target_; ++pass) {
      if (!solve_for_step(target_ / error)) break;
      check(VecAXPY(u, 1, step_));
      const double before = std::exchange(error, estimate(b, u));
      if (!(error < before / 2)) break;
    }
    return error;
  }

  /// Skeel's condition number times the unit round-off: M⁻¹ on the rows' sizes.
  double reach_of_round_off() {
    fill_with_noise(step_, 5);
    check(MatMult(matrix_, step_, residual_));
    check(VecAbs(residual_));
    check(PCApply(pc_, residual_, step_));
    return std::numeric_limits<double>::epsilon() * norm_of(step_, NORM_INFINITY);
  }

  /// The true error in solving for u = 1, which has every nearly singular mode in it.
  double error_in_constant() {
    Owned<Vec> b;
    Owned<Vec> u;
    check(MatCreateVecs(matrix_, u.out(), b.out()));
    check(VecSet(u, 1));
    check(MatMult(matrix_, u, b));
    check(VecCopy(b, residual_));
    if (!solve_for_step(0)) return 1;
    check(VecCopy(step_, u));
    improve(b, u);
    check(VecShift(u, -1));
    return norm_of(u, NORM_INFINITY);
  }

 private:
  double estimate(Vec b, Vec u) {
    check(MatResidual(matrix_, b, u, residual_));
    check(PCApply(pc_, residual_, step_));
    const double size = norm_of(step_, NORM_INFINITY);
    return size == 0 ? 0 : size / norm_of(u, NORM_INFINITY);
  }

  /// Solves A step = residual, to gain that `reduction` with a digit to spare.
  bool solve_for_step(double reduction) {
    KSP ksp = solver_->ksp();
    // A factorisation is wrong in a few modes at most, and GMRES takes one step for each.
    constexpr int few_modes = 20;
    Owned<KSP> around_factors;
    if (solver_->factorises()) {
      check(KSPCreate(PetscObjectComm(reinterpret_cast<PetscObject>(ksp)), around_factors.out()));
      check(KSPSetOptionsPrefix(around_factors, "refinement_"));
      check(KSPSetPC(ksp = around_factors, pc_));
      check(KSPSetType(ksp, KSPGMRES));
      check(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, few_modes));
    }
    double relative = 0;
    double absolute = 0;
    check(KSPGetTolerances(ksp, &relative, &absolute, nullptr, nullptr));
    check(KSPSetTolerances(ksp, std::clamp(reduction / 10, least_target, 1e-2), 0, PETSC_DEFAULT,
                           PETSC_DEFAULT));
    check(KSPSolve(ksp, residual_, step_));
    check(KSPSetTolerances(ksp, relative, absolute, PETSC_DEFAULT, PETSC_DEFAULT));
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetConvergedReason(ksp, &reason));
    return (reason > 0 || reason == KSP_DIVERGED_ITS || solver_->factorises()) &&
           std::isfinite(norm_of(step_, NORM_1));
  }

  Mat matrix_;
  LinearSolver* solver_;
  PC pc_;
  double target_;
  Owned<Vec> residual_, step_;
};

}  // namespace

double refine_solution(LinearSystem& system, LinearSolver& solver, Vec u) {
  const Regime& regime = system.regime();
  const double spread = system.row_spread() * regime.anisotropy * std::max(regime.looseness, 1.0);
  if (!solver.estimates_errors() || (!solver.factorises() && spread < even_rows)) return 0;
  const LogEvent event("DGRefineSolution");
  Refinement refinement(system, solver);
  const double error = refinement.improve(system.load(), u);
  // A bound on the condition number spares most problems the closer look.
  const double condition = spread * static_cast<double>(system.form().space().global_size());
  if (condition * std::numeric_limits<double>::epsilon() < blinding_round_off ||
      refinement.reach_of_round_off() < blinding_round_off) {
    return error;
  }
  return std::max(error, refinement.error_in_constant());
}

double tolerable_error(const LinearSolver& solver) {
  return std::max(invisible_error,
                  even_rows * error_per_residual * relative_tolerance(solver.ksp()));
}

}  // namespace vmsdg
