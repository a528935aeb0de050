#include "solver/nonlinear/line_search.hpp"

#include "petsc/compat.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

WeightedLineSearch::WeightedLineSearch(SNES snes, const BlockLayout& layout, BlockSolver& solver)
    : snes_(snes), layout_(&layout), solver_(&solver) {
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes, &search));
  check(SNESLineSearchSetType(search, SNESLINESEARCHSHELL));
  const auto apply = [](SNESLineSearch own, void* self) {
    return guarded([&] { static_cast<WeightedLineSearch*>(self)->apply(own); });
  };
  check(set_shell_line_search(search, apply, this));
}

double WeightedLineSearch::preconditioned_norm(Vec residual) {
  if (work_ == nullptr) work_ = layout_->create_vector();
  solver_->precondition(residual, work_);
  return solver_->scaled_norm(work_);
}

void WeightedLineSearch::apply(SNESLineSearch search) {
  constexpr int most_trials = 20;
  constexpr double armijo = 1e-4;
  constexpr double round_off_step = 1e-5;  // need not lower the residual
  Vec u = nullptr;
  Vec residual = nullptr;
  Vec step = nullptr;
  Vec trial = nullptr;
  Vec trial_residual = nullptr;
  check(SNESLineSearchGetVecs(search, &u, &residual, &step, &trial, &trial_residual));
  PetscBool changed_step = PETSC_FALSE;
  PetscBool changed_trial = PETSC_FALSE;
  check(SNESLineSearchPreCheck(search, u, step, &changed_step));
  const bool trusts = trusts_ || solver_->scaled_norm(step) < round_off_step;
  const double before = solver_->weighted(layout_->norms(residual, NORM_2));
  std::optional<double> preconditioned;
  double share = 1;
  for (int tried = 0;; ++tried) {
    if (tried == most_trials)
      return check(SNESLineSearchSetReason(search, SNES_LINESEARCH_FAILED_REDUCT));
    check(VecWAXPY(trial, -share, step, u));
    check(SNESComputeFunction(snes_, trial, trial_residual));
    const double after = solver_->weighted(layout_->norms(trial_residual, NORM_2));
    if (!std::isfinite(after)) {
      share /= 2;
      continue;
    }
    const double wanted = 1 - armijo * share;
    if (trusts || after <= wanted * before) break;
    if (!preconditioned) preconditioned = preconditioned_norm(residual);
    if (preconditioned_norm(trial_residual) <= wanted * *preconditioned) break;
    // The least of the parabola for the square of the norm.
    const double rise = std::pow(after / before, 2) - 1 + 2 * share;
    share = std::clamp(rise > 0 ? share * share / rise : share, 0.1 * share, 0.5 * share);
  }
  check(VecScale(step, share));
  check(SNESLineSearchSetLambda(search, share));
  check(SNESLineSearchPostCheck(search, u, step, trial, &changed_step, &changed_trial));
  if (changed_trial == PETSC_TRUE) check(SNESComputeFunction(snes_, trial, trial_residual));
  check(VecCopy(trial, u));
  check(VecCopy(trial_residual, residual));
  check(SNESLineSearchSetNorms(search, norm_of(u), norm_of(residual), norm_of(step)));
}

}  // namespace vmsdg
