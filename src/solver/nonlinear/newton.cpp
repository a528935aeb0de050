#include "solver/nonlinear/newton.hpp"

#include <cmath>
#include <limits>

#include "base/words.hpp"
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

/// The terms in other unknowns are evaluated in batches, which do not look at their values.
void require_numbers(const EquationSystem& system, Vec residual) {
  for (int block = 0; const double norm : system.layout().norms(residual, NORM_1)) {
    if (std::isnan(norm)) {
      throw StateError("a formula" + system.for_unknown(block) +
                       " is not a number at the values of the unknowns, as with the root or the "
                       "logarithm of one that dips below zero");
    }
    ++block;
  }
}

}  // namespace

Newton::Newton(SNES snes, EquationSystem& system, const SolverSettings& settings, Goal goal,
               ResidualWatcher watch)
    : snes_(snes),
      system_(&system),
      goal_(goal),
      jacobian_(snes, system, settings, std::move(watch)),
      user_stops_(settings.has("-snes_rtol") || settings.has("-snes_atol") ||
                  settings.has("-snes_stol")) {
  // PETSc's own tests are for those who ask for them. Its absolute ones depend on the units.
  constexpr double round_off_step = 1e-9;
  check(SNESSetTolerances(snes, std::numeric_limits<double>::min(), PETSC_DEFAULT,
                          system.is_coupled() ? 0 : round_off_step, PETSC_DEFAULT,
                          std::numeric_limits<int>::max()));
  const auto test = [](SNES solver, PetscInt iteration, PetscReal size, PetscReal step,
                       PetscReal norm, SNESConvergedReason* reason, void* context) {
    auto& self = *static_cast<Newton*>(context);
    return guarded([&] {
      *reason = SNES_CONVERGED_ITERATING;
      const SNESConvergedReason ours = self.judge(static_cast<int>(iteration), norm);
      if (self.user_stops_ && self.system_->is_coupled())
        *reason = self.judge_for_user(static_cast<int>(iteration));
      else if (self.user_stops_)
        check(SNESConvergedDefault(solver, iteration, size, step, norm, reason, nullptr));
      if (*reason == SNES_CONVERGED_ITERATING) *reason = ours;
    });
  };
  check(SNESSetConvergenceTest(snes, test, this, nullptr));
  check(SNESSetCheckJacobianDomainError(snes, PETSC_TRUE));
  if (system.is_coupled())
    weighted_search_.emplace(snes, system.layout(), *jacobian_.block_solver());
  for (auto* tolerance = users_tolerances_.data();
       const char* name : {"-snes_atol", "-snes_rtol", "-snes_stol"})
    *tolerance++ = to_number(settings.text(name)).value_or(0);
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
  const bool lengthens = goal.fixed_step && (system.any(&Dependence::diffusion_of_state) ||
                                             system.any(&Dependence::storage_of_state) ||
                                             (system.is_coupled() && !system.is_linear()));
  if (!(system.any(&Equation::has_ramps) || lengthens) || settings.has("-snes_max_it")) return;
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
  longest_steps_.assign(system_->size(), 0);
  const auto narrow = [&] {
    check(VecCopy(start_, u));
    return narrow_ramps(*system_, u, longest_steps_, solve);
  };
  const auto lengthen = [&] {
    check(VecCopy(start_, u));
    // The line search sticks at the kinks of a front, which full steps pass.
    lengthens_ = goal.fixed_step && shift_ > 0;
    return lengthens_ && lengthen_step(u, [&](double share) {
             added_shift_ = shift_ * (1 / share - 1);
             system_->set_linearisation_point(system_->state_of(u));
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
    if (system_->is_coupled()) require_numbers(*system_, f);
    if (added_shift_ == 0) return;
    system_->add_mass_product(added_shift_, u, f);
    system_->add_mass_product(-added_shift_, start_, f);
  } catch (const StateError& error) {
    refusal_ = error.what();
    check(VecSet(f, std::numeric_limits<double>::infinity()));
  }
}

/// As tight as the step is short, which keeps the convergence quadratic, but no tighter than the
/// goal needs.
void Newton::update_jacobian(Vec y, Vec rate, double shift, Mat action) {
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
    norms_.resize(system_->size());
    Vec u = system_->state_of(y);
    jacobian_.update(u, rate, shift + added_shift_, step_, reduction);
    // The line search sticks at the kinks of S.
    trust_steps(jacobian_.hides_error(u, norms_) || lengthens_ || goal_.full_steps ||
                system_->any(&Dependence::storage_of_state));
  } catch (const StateError& error) {
    refusal_ = error.what();
    check(SNESSetJacobianDomainError(snes_));
  }
  if (action != jacobian()) mark_changed(action);  // -snes_mf_operator's differences
}

/// Armijo's test with a large negative factor passes any step whose residual is finite.
void Newton::trust_steps(bool trusts) {
  if (weighted_search_) weighted_search_->trust_steps(trusts);
  SNESLineSearch search = nullptr;
  check(SNESGetLineSearch(snes_, &search));
  if (trusts == own_armijo_.has_value() || type_of(search) != SNESLINESEARCHBT) return;
  if (trusts) check(SNESLineSearchBTGetAlpha(search, &own_armijo_.emplace()));
  check(SNESLineSearchBTSetAlpha(search, trusts ? -1e30 : *std::exchange(own_armijo_, {})));
}

SolverRecord Newton::take_record() {
  SolverRecord record = jacobian_.take_record();
  record.converged = true;
  record.failure.clear();
  record.newton_iterations = system_->is_linear() ? 0 : iterations_;
  iterations_ = 0;
  return record;
}

std::vector<int> Newton::open_levels(Vec u, const std::vector<int>& candidates) {
  jacobian_.update(u, nullptr, 0, 0, loosest_reduction);
  return BlockLevels(jacobian_).open_levels(candidates);
}

int Newton::worst_block() {
  if (jacobian_.block_solver() == nullptr) return 0;
  if (linear_solve_failed()) return jacobian_.block_solver()->worst_block();
  if (norms_.empty() || jacobian_.renewals() < system_->size()) return 0;
  std::vector<double> shares;
  for (std::size_t block = 0; block < norms_.size(); ++block) {
    std::vector<double> alone(norms_.size());
    alone[block] = norms_[block];
    shares.push_back(jacobian_.block_solver()->weighted(alone, true));
  }
  return static_cast<int>(std::ranges::max_element(shares) - shares.begin());
}

/// The weights change with each linear solve, so the last residual is weighted anew.
std::pair<double, double> Newton::measure_residual(int iteration, double norm) {
  BlockSolver* solver = jacobian_.block_solver();
  if (solver == nullptr) return norms_ = {norm}, std::pair(norm, std::exchange(norm_, norm));
  Vec residual = nullptr;
  check(SNESGetFunction(snes_, &residual, nullptr, nullptr));
  const std::vector<double> last = std::exchange(norms_, system_->layout().norms(residual, NORM_2));
  if (iteration == 0) {
    norm_ = goal_.resumes && gain_ > 0 ? solver->weighted(norms_, true) : HUGE_VAL;
    return {norm_, norm_};
  }
  norm_ = solver->weighted(norms_, true);
  return {norm_, solver->weighted(last)};
}

/// -snes_atol, -snes_rtol and -snes_stol hold for each unknown.
SNESConvergedReason Newton::judge_for_user(int iteration) {
  if (iteration == 0) largest_norms_.assign(system_->size(), 0);
  const auto [absolute, relative, of_step] = users_tolerances_;
  bool met = norms_.size() == largest_norms_.size();
  for (std::size_t block = 0; block < norms_.size(); ++block) {
    largest_norms_[block] = std::max(largest_norms_[block], norms_[block]);
    met = met && norms_[block] <= std::max(absolute, relative * largest_norms_[block]);
  }
  if (met) return SNES_CONVERGED_FNORM_RELATIVE;
  return iteration > 0 && step_ < of_step ? SNES_CONVERGED_SNORM_RELATIVE
                                          : SNES_CONVERGED_ITERATING;
}

SNESConvergedReason Newton::judge(int iteration, double plain_norm) {
  if (verdict_) return *std::exchange(verdict_, std::nullopt);
  if (!std::isfinite(plain_norm)) return residual_not_finite;
  const auto [norm, last_norm] = measure_residual(iteration, plain_norm);
  fall_ = iteration > 0 && last_norm > 0 ? norm / last_norm : 1;
  if (plain_norm == 0) return SNES_CONVERGED_FNORM_ABS;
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
  const double before =
      std::exchange(step_, std::max(system_->relative_change(update, u) / damping, uncut_step_));
  if (last_norm > 0) gain_ = std::max(gain_, step_ / last_norm);
  error_ = step_ * std::min(std::max({fall_, step_, jacobian_.reduction()}), 1.0);
  // An unknown that was at rest has only now been set in motion.
  if (std::isinf(norm)) return error_ = 1, SNES_CONVERGED_ITERATING;
  // The line search leaves u as it is if a step of round-off does not lower the residual.
  const bool noise = (iteration > 1 && step_ < noisy_step && step_ > 0.9 * before) ||
                     (fall_ == 1 && step_ < 100 * noisy_step);
  if (error_ <= goal || noise) return SNES_CONVERGED_SNORM_RELATIVE;
  stalled_ = damping < short_damping ? stalled_ + 1 : 0;
  return stalled_ < most_stalled_steps ? SNES_CONVERGED_ITERATING : SNES_DIVERGED_LINE_SEARCH;
}

/// Returns whether it has changed the step.
bool Newton::prepare(Vec y, Vec step) {
  const BlockLayout& layout = system_->layout();
  if (in_attempts_) {
    std::ranges::transform(layout.norms(step, NORM_INFINITY), longest_steps_,
                           longest_steps_.begin(),
                           [](double a, double b) { return std::max(a, b); });
  }
  if (!system_->any(&Dependence::storage_of_state)) return false;
  uncut_step_ = system_->relative_change(step, y);
  for (int block = 0; block < system_->size(); ++block) {
    Equation& equation = (*system_)[block];
    if (SteppedVariable* stepped = equation.stepped())
      stepped->cut_step(equation.mass(), equation.state_of(layout.read(y, block)),
                        layout.write(step, block));
  }
  return true;
}

/// Returns whether the residual has changed.
bool Newton::follow(Vec after) {
  if (!system_->keeps_state()) return false;
  const double longest = system_->any(&Equation::follows_state) ? 0 : goal_.longest_lag;
  try {
    after = system_->state_of(after);
    if (!(system_->distance_from_point(after) > longest)) return false;
    system_->set_linearisation_point(after);
  } catch (const StateError&) {
    return false;  // its residual has said so
  }
  return true;
}

}  // namespace vmsdg
