#include "solver/refinement.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Rows within this factor of each other cost the residual's test no more than three digits.
constexpr double even_rows = 1e3;
/// Below this, round-off is reached in any problem.
constexpr double least_reduction = 1e-11;
/// Each pass gains several digits, or else is the last.
constexpr int most_passes = 6;
/// If round-off in the entries can move u by this share, the preconditioner may be blind to a mode.
constexpr double blinding_round_off = 1e-3;

}  // namespace

Refinement::Refinement(const LinearSystem& system, Mat matrix, KSP ksp, bool factorises)
    : matrix_(matrix),
      ksp_(ksp),
      factorises_(factorises),
      spread_(system.row_spread() * system.regime().anisotropy *
              std::max(system.regime().inverse_biot, 1.0)) {}

double Refinement::improve(Vec b, Vec x, const Tolerances& tolerances) {
  if (type_of(ksp_) != KSPPREONLY && spread_ < even_rows) return 0;
  const LogEvent event("DGRefineSolution");
  if (step_ == nullptr) check(MatCreateVecs(matrix_, step_.out(), residual_.out()));
  double error = iterate(b, x, tolerances.error);
  if (tolerances.corrected_size > 0)
    error *= std::min(norm_of(x, NORM_INFINITY) / tolerances.corrected_size, 1.0);
  if (!hidden_error_) hidden_error_ = hidden_error();
  return std::max(error, *hidden_error_);
}

double Refinement::iterate(Vec b, Vec x, double target) {
  double error = estimate(b, x);
  for (int pass = 0; pass < most_passes && error > target; ++pass) {
    if (!solve_for_step(target / error)) break;
    check(VecAXPY(x, 1, step_));
    const double before = std::exchange(error, estimate(b, x));
    if (!(error < before / 2)) break;
  }
  return error;
}

double Refinement::estimate(Vec b, Vec x) {
  check(MatResidual(matrix_, b, x, residual_));
  check(PCApply(preconditioner_of(ksp_), residual_, step_));
  const double size = norm_of(step_, NORM_INFINITY);
  return size == 0 ? 0 : size / norm_of(x, NORM_INFINITY);
}

/// Solves A step = residual, to gain that `reduction` with a digit to spare.
bool Refinement::solve_for_step(double reduction) {
  KSP ksp = ksp_;
  Owned<KSP> around_factors;
  if (factorises_ || type_of(ksp_) == KSPPREONLY) {
    // A factorisation is wrong in a few modes at most, and GMRES takes one step for each.
    constexpr int few_modes = 20;
    check(KSPCreate(comm_of(ksp_), around_factors.out()));
    check(KSPSetOptionsPrefix(ksp = around_factors, "refinement_"));
    check(KSPSetPC(ksp, preconditioner_of(ksp_)));
    check(KSPSetType(ksp, KSPGMRES));
    check(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, few_modes));
  }
  check(KSPSetTolerances(ksp, std::clamp(reduction / 10, least_reduction, 1e-2), 0, PETSC_DEFAULT,
                         PETSC_DEFAULT));
  check(KSPSolve(ksp, residual_, step_));
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPGetConvergedReason(ksp, &reason));
  return (reason > 0 || reason == KSP_DIVERGED_ITS || factorises_) &&
         std::isfinite(norm_of(step_, NORM_1));
}

/// Where the preconditioner may be blind, the true error in solving for u = 1, which has every
/// nearly singular mode in it.
double Refinement::hidden_error() {
  constexpr double epsilon = std::numeric_limits<double>::epsilon();
  PetscInt size = 0;
  check(VecGetSize(step_, &size));
  // A bound on the condition number spares most problems the closer look.
  if (spread_ * static_cast<double>(size) * epsilon < blinding_round_off) return 0;
  // Skeel's condition number: M⁻¹ on the rows' sizes.
  fill_with_noise(step_, 5);
  check(MatMult(matrix_, step_, residual_));
  check(VecAbs(residual_));
  check(PCApply(preconditioner_of(ksp_), residual_, step_));
  if (epsilon * norm_of(step_, NORM_INFINITY) < blinding_round_off) return 0;

  Owned<Vec> b;
  Owned<Vec> u;
  check(MatCreateVecs(matrix_, u.out(), b.out()));
  check(VecSet(u, 1));
  check(MatMult(matrix_, u, b));
  check(VecCopy(b, residual_));
  if (!solve_for_step(0)) return 1;
  check(VecCopy(step_, u));
  iterate(b, u, 10 * least_reduction);
  check(VecShift(u, -1));
  return norm_of(u, NORM_INFINITY);
}

void warn_of_error(double error) {
  warn(Concern::solver,
       fmt::format("the solution may not be accurate: its error in the solver is about {:.0e} of "
                   "its size. The problem is too nearly singular for double precision, as when a "
                   "good conductor is enclosed or the Biot number is tiny. Lower the contrast or "
                   "the stretch, or fix u on that part",
                   std::min(error, 1.0)),
       "error");
}

}  // namespace vmsdg
