#include "solver/nonlinear/newton.hpp"

#include <cmath>
#include <limits>

#include "discretization/space/activity.hpp"
#include "petsc/compat.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/nonlinear/homotopy.hpp"

namespace vmsdg {
namespace {

/// Steps below this that no longer shrink are round-off.
constexpr double noisy_step = 1e-7;
/// So many steps in a row that the line search cuts to under this share lead nowhere.
constexpr int most_stalled_steps = 4;
constexpr double short_damping = 0.2;
constexpr double loosest_reduction = 1e-2;
constexpr double tightest_reduction = 1e-8;
/// On the way of a homotopy, u is only a guess for the next solve.
constexpr double intermediate_error = 1e-8;

}  // namespace

double size_of_variation(Vec u) {
  const ValueRange range = range_of(u);
  return std::max({range.width(), 1e-3 * range.size(), std::numeric_limits<double>::min()});
}

double relative_change(const Discretization& dg, Vec change, Vec u) {
  const double plain = norm_of(change, NORM_INFINITY) / size_of_variation(u);
  if (!dg.given().partitions()) return plain;
  return std::max(plain, norm_of(activity_of(dg.space(), dg.given(), change), NORM_INFINITY) /
                             size_of_variation(activity_of(dg.space(), dg.given(), u)));
}

Newton::Newton(SNES snes, Equation& equation, const SolverSettings& settings, Goal goal,
               ResidualWatcher watch)
    : snes_(snes),
      equation_(&equation),
      goal_(goal),
      jacobian_(snes, equation, settings, std::move(watch)),
      user_stops_(settings.has("-snes_rtol") || settings.has("-snes_atol") ||
                  settings.has("-snes_stol")) {
  // PETSc's own tests are for those who ask for them. Its absolute ones depend on the units.
  constexpr double round_off_step = 1e-9;
  check(SNESSetTolerances(snes, std::numeric_limits<double>::min(), PETSC_DEFAULT, round_off_step,
                          PETSC_DEFAULT, std::numeric_limits<int>::max()));
  const auto test = [](SNES solver, PetscInt iteration, PetscReal size, PetscReal step,
                       PetscReal norm, SNESConvergedReason* reason, void* context) {
    auto& self = *static_cast<Newton*>(context);
    return guarded([&] {
      *reason = SNES_CONVERGED_ITERATING;
      if (self.user_stops_)
        check(SNESConvergedDefault(solver, iteration, size, step, norm, reason, nullptr));
      const SNESConvergedReason ours = self.judge(static_cast<int>(iteration), norm);
      if (*reason == SNES_CONVERGED_ITERATING) *reason = ours;
    });
  };
  check(SNESSetConvergenceTest(snes, test, this, nullptr));
  check(SNESSetCheckJacobianDomainError(snes, PETSC_TRUE));
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes, &search));
  check(SNESLineSearchSetTolerances(search, PETSC_DEFAULT, 1e150, PETSC_DEFAULT, PETSC_DEFAULT,
                                    PETSC_DEFAULT, PETSC_DEFAULT));
  const auto after_step = [](SNESLineSearch, Vec, Vec, Vec after, PetscBool*, PetscBool* changed,
                             void* self) {
    return guarded([&] {
      if (static_cast<Newton*>(self)->follow(after)) *changed = PETSC_TRUE;
    });
  };
  check(SNESLineSearchSetPostCheck(search, after_step, this));
  const auto before_step = [](SNESLineSearch, Vec y, Vec step, PetscBool* changed, void* self) {
    return guarded([&] {
      if (static_cast<Newton*>(self)->prepare(y, step)) *changed = PETSC_TRUE;
    });
  };
  check(SNESLineSearchSetPreCheck(search, before_step, this));
  const bool lengthens =
      goal.fixed_step && (equation.uses().diffusion_of_state || equation.uses().storage_of_state);
  if (!(equation.has_ramps() || lengthens) || settings.has("-snes_max_it")) return;
  const auto first_guess = [](SNES, Vec u, void* self) {
    return guarded([&] { static_cast<Newton*>(self)->solve_with_homotopies(u); });
  };
  check(SNESSetComputeInitialGuess(snes, first_guess, this));
}

/// A TS calls the SNES itself, so this stands in as its guess, and judge() then ends that solve.
void Newton::solve_with_homotopies(Vec u) {
  verdict_.reset();
  if (in_attempts_ || goal_.error == 0 || type_of(snes_) == SNESKSPONLY) return;
  in_attempts_ = true;
  const Goal goal = goal_;
  Vec right_side = nullptr;
  check(SNESGetRhs(snes_, &right_side));
  if (start_ == nullptr) check(VecDuplicate(u, start_.out()));
  check(VecCopy(u, start_));
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  const auto solve = [&](bool is_final) {
    goal_.error = is_final ? goal.error : std::max(goal.error, intermediate_error);
    check(SNESSolve(snes_, right_side, u));
    check(SNESGetConvergedReason(snes_, &reason));
    goal_.resumes = false;
    return reason > 0;
  };
  longest_step_ = 0;
  const auto narrow = [&] {
    check(VecCopy(start_, u));
    return equation_->has_ramps() && longest_step_ > 0 && std::isfinite(longest_step_) &&
           narrow_ramps(*equation_, u, longest_step_, solve);
  };
  const auto lengthen = [&] {
    check(VecCopy(start_, u));
    // The line search sticks at the kinks of a front, which full steps pass.
    lengthens_ = goal.fixed_step && shift_ > 0;
    return lengthens_ && lengthen_step(u, [&](double share) {
             added_shift_ = shift_ * (1 / share - 1);
             equation_->set_linearisation_point(equation_->state_of(u));
             return solve(share == 1);
           });
  };
  if (!solve(true)) {
    const SNESConvergedReason plain = reason;
    if (!narrow() && !lengthen()) reason = plain;
  }
  added_shift_ = 0;
  lengthens_ = false;
  goal_ = goal;
  verdict_ = reason;
  in_attempts_ = false;
}

void Newton::residual(Vec u, Vec f, const std::function<void()>& compute) {
  try {
    compute();
    if (added_shift_ == 0) return;
    equation_->mass().add_product(added_shift_, u, f);
    equation_->mass().add_product(-added_shift_, start_, f);
  } catch (const StateError& error) {
    refusal_ = error.what();
    check(VecSet(f, std::numeric_limits<double>::infinity()));
  }
}

/// As tight as the step is short, which keeps the convergence quadratic, but no tighter than the
/// goal needs.
void Newton::update_jacobian(Vec y, double shift, Mat action) {
  PetscInt iteration = 0;
  check(SNESGetIterationNumber(snes_, &iteration));
  if (iteration == 0) step_ = 0;
  const double first = goal_.resumes && gain_ > 0
                           ? std::clamp(0.3 * goal_.error / (gain_ * norm_), goal_.first_reduction,
                                        loosest_reduction)
                           : goal_.first_reduction;
  const double reduction = iteration == 0 ? first
                           : error_ > 0   ? std::clamp(std::max(error_, 0.1 * goal_.error / error_),
                                                       tightest_reduction, loosest_reduction)
                                          : tightest_reduction;
  ++iterations_;
  try {
    shift_ = shift;
    Vec u = equation_->state_of(y);
    jacobian_.update(u, shift + added_shift_, step_, reduction);
    // The line search sticks at the kinks of S.
    trust_steps(jacobian_.hides_error(u, norm_) || lengthens_ ||
                equation_->uses().storage_of_state);
  } catch (const StateError& error) {
    refusal_ = error.what();
    check(SNESSetJacobianDomainError(snes_));
  }
  if (action != jacobian()) mark_changed(action);  // -snes_mf_operator's differences
}

/// Armijo's test with a large negative factor passes any step whose residual is finite.
void Newton::trust_steps(bool trusts) {
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes_, &search));
  if (trusts == own_armijo_.has_value() || type_of(search) != SNESLINESEARCHBT) return;
  if (trusts) check(SNESLineSearchBTGetAlpha(search, &own_armijo_.emplace()));
  check(SNESLineSearchBTSetAlpha(search, trusts ? -1e30 : *std::exchange(own_armijo_, {})));
}

SolverRecord Newton::take_record() {
  SolverRecord record = jacobian_.solver().take_record();
  record.converged = true;
  record.failure.clear();
  record.newton_iterations = equation_->uses().nonlinear() ? iterations_ : 0;
  iterations_ = 0;
  return record;
}

SNESConvergedReason Newton::judge(int iteration, double norm) {
  if (verdict_) return *std::exchange(verdict_, std::nullopt);
  if (!std::isfinite(norm)) return residual_not_finite;
  const double last_norm = std::exchange(norm_, norm);
  fall_ = iteration > 0 ? norm / last_norm : 1;
  if (norm == 0) return SNES_CONVERGED_FNORM_ABS;
  // The user's tolerances hold until round-off.
  const double goal = user_stops_ ? std::min(goal_.error, 1e-13) : goal_.error;
  if (iteration == 0) {
    if (goal_.resumes && gain_ > 0 && gain_ * norm <= goal) return SNES_CONVERGED_FNORM_ABS;
    if (!goal_.resumes) gain_ = 0;
    stalled_ = 0;
    return SNES_CONVERGED_ITERATING;
  }
  Vec u = nullptr;
  Vec update = nullptr;
  check(SNESGetSolution(snes_, &u));
  check(SNESGetSolutionUpdate(snes_, &update));
  SNESLineSearch search = nullptr;
  double damping = 1;
  check(SNESGetLineSearch(snes_, &search));
  check(SNESLineSearchGetLambda(search, &damping));
  const double before = std::exchange(
      step_, std::max(relative_change(equation_->base(), update, u) / damping, uncut_step_));
  gain_ = std::max(gain_, step_ / last_norm);
  error_ = step_ * std::min(std::max({fall_, step_, jacobian_.reduction()}), 1.0);
  // The line search leaves u as it is if a step of round-off does not lower the residual.
  const bool noise = (iteration > 1 && step_ < noisy_step && step_ > 0.9 * before) ||
                     (fall_ == 1 && step_ < 100 * noisy_step);
  if (error_ <= goal || noise) return SNES_CONVERGED_SNORM_RELATIVE;
  stalled_ = damping < short_damping ? stalled_ + 1 : 0;
  return stalled_ < most_stalled_steps ? SNES_CONVERGED_ITERATING : SNES_DIVERGED_LINE_SEARCH;
}

/// Returns whether it has changed the step.
bool Newton::prepare(Vec y, Vec step) {
  if (in_attempts_) longest_step_ = std::max(longest_step_, norm_of(step, NORM_INFINITY));
  SteppedVariable* stepped = equation_->stepped();
  if (stepped == nullptr) return false;
  uncut_step_ = relative_change(equation_->base(), step, y);
  stepped->cut_step(equation_->mass(), equation_->state_of(y), step);
  return true;
}

/// Returns whether the residual has changed.
bool Newton::follow(Vec after) {
  if (!equation_->keeps_state()) return false;
  try {
    after = equation_->state_of(after);
  } catch (const StateError&) {
    return false;  // its residual has said so
  }
  if (difference_ == nullptr) check(VecDuplicate(after, difference_.out()));
  check(VecWAXPY(difference_, -1, equation_->linearisation_point(), after));
  const double longest = equation_->follows_state() ? 0 : goal_.longest_lag;
  if (!(relative_change(equation_->base(), difference_, after) > longest)) return false;
  equation_->set_linearisation_point(after);
  return true;
}

}  // namespace vmsdg
