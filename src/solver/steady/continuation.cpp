#include "solver/steady/continuation.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "discretization/mass/initial_value.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/compat.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/caveats.hpp"

namespace vmsdg {
namespace {

/// Near the end the linearisation point stays, so that the convergence is quadratic.
constexpr Newton::Goal steady_goal{.error = 1e-11, .longest_lag = 0.1, .first_reduction = 1e-2};
/// After it has moved to the answer. What that changes is far below the discretization's error.
constexpr Newton::Goal settling_goal{
    .error = 1e-10, .longest_lag = 0.1, .first_reduction = 1e-4, .resumes = true};
/// The second step only confirms the first.
constexpr Newton::Goal linear_goal{.error = 1e-11, .longest_lag = 0, .first_reduction = 1e-10};
constexpr Newton::Goal pseudo_goal{.error = 0, .longest_lag = 1e300, .first_reduction = 1e-3};
constexpr int plain_iterations = 25;
constexpr int modelled_iterations = 100;  // a model's term converges only linearly
constexpr int iterations_for_layers = 30;
constexpr int most_settlings = 12;
/// Changes of u below this that no longer shrink are round-off.
constexpr double noise_in_state = 1e-7;
constexpr int most_pseudo_steps = 300;
constexpr double accepted_fall = 0.7;  // of the residual, in one of those

/// After a step in time, which leaves no less.
constexpr Newton::Goal near_goal{
    .error = 1e-9, .longest_lag = 0.1, .first_reduction = 1e-8, .resumes = true};

/// About the rate of its slowest mode.
double slowest_rate(const Discretization& dg) {
  const double transport = dg.regime().most_transport;
  return transport > 0 ? transport / (dg.mesh().extent * dg.mesh().extent) : 1;
}

/// Whether a face holds it, whatever the others do.
bool is_held_at_faces(const Problem& problem) {
  return problem.mean || std::ranges::any_of(problem.boundaries, [](const BoundaryCondition& face) {
           return face.kind == BoundaryCondition::Kind::dirichlet;
         });
}

}  // namespace

NonlinearSolver::NonlinearSolver(const CoupledUnknowns& unknowns, SolverSettings settings,
                                 const ResidualWatcher& watch, Problem (*part)(Problem))
    : settings_(std::move(settings)),
      system_(unknowns, Course::steady, part),
      u_(system_.layout().create_vector()) {
  check(SNESCreate(system_.layout().comm(), snes_.out()));
  check(SNESSetType(snes_, SNESNEWTONLS));
  newton_.emplace(snes_, system_, settings_, steady_goal, watch);
  const auto function = [](SNES, Vec u, Vec f, void* self) {
    return guarded([&] { static_cast<NonlinearSolver*>(self)->residual(u, f); });
  };
  const auto jacobian = [](SNES, Vec u, Mat action, Mat, void* self) {
    auto& solver = *static_cast<NonlinearSolver*>(self);
    return guarded([&] { solver.newton_->update_jacobian(u, nullptr, solver.shift_, action); });
  };
  check(SNESSetFunction(snes_, nullptr, function, this));
  Mat shell = newton_->jacobian();
  check(SNESSetJacobian(snes_, shell, shell, jacobian, this));
  check(SNESSetFromOptions(snes_));
  if (type_of<_p_SNES>(snes_) == SNESKSPONLY && !settings_.has("-ts_max_time")) {
    throw InputError(
        "-snes_type ksponly takes one step, which does not solve a problem with u in its terms or "
        "with -pde_mean. Leave it out");
  }
  if (type_of<_p_SNES>(snes_) == SNESKSPONLY) check(SNESSetType(snes_, SNESNEWTONLS));
}

std::string NonlinearSolver::solve(Vec u, bool near) {
  Findings findings;
  findings_ = &findings;
  check(VecCopy(u, u_));
  is_linearised_at_answer_ = false;
  // Without a flow, any u shows whether the data balance.
  if (!system_.any(&Dependence::partners) && !system_[0].base().regime().flows) check_excess();
  const bool given_up = settings_.has("-snes_max_it");
  const bool linear = system_.is_linear();
  bool solved = converge(near ? near_goal : linear ? linear_goal : steady_goal);
  if (!near && (solved || linear)) require_fixed_levels();
  if (!solved && !given_up && !linear) {
    solved = from_other_guesses(u) || follow_pseudo_time();
    if (!near) require_fixed_levels();
  }
  if (!solved && linear && std::isfinite(norm_of(u_))) check_excess();
  findings.drop_repeats();
  findings.pass_on();
  if (!solved) return failure();
  check(VecCopy(u_, u));
  return "";
}

std::vector<Solution> NonlinearSolver::solutions() {
  // All see the same partners, so that what one loses the other gains.
  if (!is_linearised_at_answer_ || system_.any(&Dependence::partners))
    system_.set_linearisation_point(u_);
  std::vector<Solution> all = system_.solutions(u_);
  for (int block = 0; block < system_.size(); ++block)
    warn_of_penalty(system_[block].system(), false);
  return all;
}

void NonlinearSolver::check_excess() {
  system_.set_linearisation_point(u_);
  for (int block = 0; block < system_.size(); ++block)
    system_[block].excess(system_.layout().read(u_, block));
}

/// Each unknown has passed a test of its own, which cannot see that two only exchange.
void NonlinearSolver::require_fixed_levels() {
  std::vector<int> loose;
  for (int block = 0; block < system_.size(); ++block) {
    if (!is_held_at_faces(system_[block].given())) loose.push_back(block);
  }
  if (system_.size() == 1 || loose.empty() || !std::isfinite(norm_of(u_))) return;
  std::vector<std::string> names;
  try {
    for (const int block : newton_->open_levels(u_, loose))
      names.push_back(system_.role(block).name);
  } catch (const StateError&) {
    return;
  }
  if (names.empty()) return;
  throw InputError(fmt::format(
      "the problem has no unique solution: nothing fixes the level of {}, as the terms in the "
      "unknowns only pass it on. Give some faces -bc_dirichlet or -bc_robin, or follow it in time "
      "with -ts_max_time",
      listed(names)));
}

void NonlinearSolver::residual(Vec u, Vec f) {
  newton_->residual(u, f, [&] {
    system_.residual(u, f);
    if (shift_ == 0) return;
    system_.add_mass_product(shift_, u, f);
    system_.add_mass_product(-shift_, before_, f);
  });
}

bool NonlinearSolver::iterate(const Newton::Goal& goal, int iterations) {
  // The warnings of a state that was left behind say nothing of the answer.
  findings_->take();
  newton_->aim_for(goal);
  if (!settings_.has("-snes_max_it"))
    check(SNESSetTolerances(snes_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iterations,
                            PETSC_DEFAULT));
  try {
    system_.set_linearisation_point(u_);
  } catch (const StateError&) {
    if (!system_.is_coupled()) throw;  // else σ̄ has failed, as the residual will
  }
  check(SNESSolve(snes_, nullptr, u_));
  check(SNESGetConvergedReason(snes_, &reason_));
  return reason_ > 0;
}

/// A layer's width follows ū at the wall, and that the width. Where a cell nearly resolves the
/// layer they may never agree, so the widths are then taken from the last iterate but one.
bool NonlinearSolver::settle_layers(const Newton::Goal& goal) {
  const auto hold = [&](bool holds) {
    for (int block = 0; block < system_.size(); ++block) system_[block].hold_layers(holds);
  };
  hold(false);
  if (iterate(goal, iterations_for_layers)) return true;
  bool solved = reason_ == SNES_DIVERGED_MAX_IT || reason_ == SNES_DIVERGED_LINE_SEARCH;
  // The first widths may be those of a u that is far off.
  for (int round = 0; round < 2 && solved; ++round) {
    hold(true);
    solved = iterate(goal, modelled_iterations);
  }
  if (!solved) hold(false);
  return solved;
}

/// Solves, moves the linearisation point to the answer, and again until that changes nothing.
bool NonlinearSolver::converge(const Newton::Goal& first) {
  const bool is_slow = system_.any(&Equation::follows_state) || first.full_steps;
  const int iterations = is_slow ? modelled_iterations : plain_iterations;
  const bool may_hold = system_.any(&Equation::may_hold_layers) && !settings_.has("-snes_max_it");
  if (!(may_hold ? settle_layers(first) : iterate(first, iterations))) return false;
  if (!system_.keeps_state()) return true;
  Newton::Goal goal = settling_goal;
  goal.error = std::max(goal.error, first.error);
  if (first.resumes && system_.distance_from_point(u_) <= 10 * goal.error) return true;
  double last = std::numeric_limits<double>::infinity();
  for (int round = 0; round < most_settlings && iterate(goal, iterations); ++round) {
    const double moved = system_.distance_from_point(u_);
    is_linearised_at_answer_ = moved <= 10 * goal.error;
    if (is_linearised_at_answer_) return true;
    if (moved > std::exchange(last, moved) / 2) return moved < noise_in_state;
  }
  return false;
}

/// Zero is far from a temperature in kelvins. Leaves the better of the two guesses if it fails.
bool NonlinearSolver::from_other_guesses(Vec guess) {
  const BlockLayout& layout = system_.layout();
  bool has_other = false;
  const auto reset = [&] {
    check(VecCopy(guess, u_));
    for (int block = 0; block < system_.size(); ++block) {
      const Discretization& dg = system_[block].base();
      const auto own = layout.write(u_, block);
      const double mean = is_zero(own) ? mean_boundary_value(dg.mesh(), dg.given()).value_or(0) : 0;
      if (mean != 0) check(VecSet(own, mean));
      has_other |= mean != 0;
    }
  };
  if (system_.is_coupled()) {
    // The first step of a fast reaction overshoots by far, and full steps then come down on it.
    Newton::Goal bold = steady_goal;
    bold.full_steps = true;
    check(VecCopy(guess, u_));
    if (converge(bold)) return true;
  }
  reset();
  if (has_other && converge(steady_goal)) return true;
  for (int block = 0; block < system_.size(); ++block) {
    if (system_[block].kirchhoff_diffusion() == nullptr) continue;
    // Where ν is zero at the guess, the Jacobian is singular.
    const Discretization& dg = system_[block].base();
    const ValueRange data = range_of_data(dg.mesh(), dg.given(), Course::steady);
    for (const double end : {data.high, data.low}) {
      reset();
      check(VecSet(layout.write(u_, block), end));
      if (converge(steady_goal)) return true;
    }
  }
  reset();
  return false;
}

/// Steps of 1/σ by the linearly implicit Euler method, with ν from the step before. They grow
/// while the linearisation holds, and so end as Picard's method for ν. Newton's is tried on the
/// way. TSPSEUDO's steps follow the residual alone, and fail where ν varies strongly.
bool NonlinearSolver::follow_pseudo_time() {
  const double slowest = slowest_rate(system_[0].base());
  for (int block = 1; block < system_.size(); ++block)
    system_.set_mass_factor(block, slowest_rate(system_[block].base()) / slowest);
  before_ = system_.layout().create_vector();
  const Owned<Vec> change = system_.layout().create_vector();
  check(VecCopy(u_, before_));
  bool may_accelerate = system_.any(&Dependence::diffusion_of_state);
  double shift = 100 * slowest;
  double moved = 0;
  double tried = 1;
  for (int step = 0; step < most_pseudo_steps && std::isfinite(shift); ++step) {
    const bool settled = step > 0 && moved < noise_in_state;
    const double fall = take_pseudo_step(settled ? 0 : shift);
    if (!(fall < accepted_fall)) {
      check(VecCopy(before_, u_));
      shift *= 8;
      moved = 1;
      continue;
    }
    shift /= fall < 0.05 ? 10 : fall < 0.3 ? 2 : 1;
    check(VecWAXPY(change, -1, before_, u_));
    const double last = std::exchange(moved, system_.relative_change(change, u_));
    if (settled && moved <= 10 * settling_goal.error) return true;
    if (shift < slowest && std::exchange(may_accelerate, false)) {
      accelerate_picard();
      moved = 0;
    }
    check(VecCopy(u_, before_));
    // A longer step that moves u less shows that it settles.
    if (moved >= last || moved > tried / 100) continue;
    tried = std::max(moved, noise_in_state);
    if (converge(steady_goal)) return true;
    check(VecCopy(before_, u_));
  }
  return false;
}

/// Picard's method swings where ν varies strongly, and Anderson's acceleration settles it.
void NonlinearSolver::accelerate_picard() {
  Owned<SNES> anderson;
  check(SNESCreate(system_.layout().comm(), anderson.out()));
  check(SNESSetOptionsPrefix(anderson, "picard_"));
  check(SNESSetType(anderson, SNESANDERSON));
  const auto change = [](SNES, Vec u, Vec f, void* context) {
    auto& self = *static_cast<NonlinearSolver*>(context);
    return guarded([&] {
      check(VecCopy(u, self.u_));
      // A step that fails ends the iteration, at the last u that had one.
      if (!(self.take_pseudo_step(0) < accepted_fall)) return check(VecZeroEntries(f));
      check(VecCopy(self.u_, self.before_));
      check(VecWAXPY(f, -1, self.u_, u));
    });
  };
  const Owned<Vec> u = system_.layout().create_vector();
  check(VecCopy(u_, u));
  check(VecCopy(u_, before_));
  check(SNESSetFunction(anderson, nullptr, change, this));
  check(SNESSetTolerances(anderson, std::numeric_limits<double>::min(), noise_in_state, 0,
                          modelled_iterations, PETSC_DEFAULT));
  check(SNESSetFromOptions(anderson));
  check(SNESSolve(anderson, nullptr, u));
  check(VecCopy(before_, u_));
}

/// Returns what the step leaves of its residual.
double NonlinearSolver::take_pseudo_step(double shift) {
  shift_ = shift;
  system_.lag_diffusion(true);
  const bool converged = iterate(pseudo_goal, 1);
  system_.lag_diffusion(false);
  shift_ = 0;
  return converged ? 0 : reason_ == SNES_DIVERGED_MAX_IT ? newton_->fall() : 1;
}

std::string NonlinearSolver::failure() {
  const std::string whose = system_.for_unknown(newton_->worst_block());
  if (system_.is_linear()) {
    return fmt::format(
        "the solver did not converge{}; watch it with -ksp_monitor, and try -pc_type lu", whose);
  }
  if (!newton_->refusal().empty() && reason_ == residual_not_finite) {
    return fmt::format(
        "Newton's method did not converge, as it came to a u that a formula refuses: {}. Give a "
        "nearer guess with -pde_initial, or extend the formula to that u, as with max(u,0)",
        newton_->refusal());
  }
  if (newton_->linear_failures() > 0 &&
      (settings_.has("-ksp_max_it") || settings_.has("-pc_type"))) {
    return fmt::format(
        "Newton's method did not converge{}, as {} of its {} linear solves failed. Watch them with "
        "-ksp_converged_reason, and raise -ksp_max_it or leave out -pc_type",
        whose, newton_->linear_failures(), newton_->iterations());
  }
  return fmt::format(
      "Newton's method did not converge{} in {} iterations{}. The problem may have no steady "
      "state, or a front that the mesh does not resolve. Give a nearer guess with -pde_initial, "
      "or follow it in time with -ts_max_time; -snes_monitor shows the iterations",
      whose, newton_->iterations(),
      reason_ == SNES_DIVERGED_LINEAR_SOLVE ? ", as its linear solver failed" : "");
}

JointOutcome solve_nonlinear(const CoupledUnknowns& unknowns, const SolverSettings& settings,
                             const ResidualWatcher& watch,
                             std::span<const DiscreteFunction* const> guesses) {
  NonlinearSolver solver(unknowns, settings, watch);
  const BlockLayout& layout = solver.system().layout();
  const Owned<Vec> u = layout.create_vector();
  for (int block = 0; block < layout.count(); ++block) {
    const Discretization& dg = *unknowns.each[block];
    const bool is_given = block < std::ssize(guesses) && guesses[block] != nullptr;
    const auto own = layout.write(u, block);
    check(VecCopy(is_given ? guesses[block]->vector() : project_initial_value(dg), own));
    if (dg.given().mean && is_zero(own)) check(VecSet(own, *dg.given().mean));
    // Partners would see a temperature of zero kelvins.
    if (is_given || layout.count() == 1 || !is_zero(own)) continue;
    const ValueRange data = range_of_data(dg.mesh(), dg.given(), Course::steady);
    // A profile that fades out has zero among its values. Reactants start far better from that.
    const double margin = 1e-3 * data.width();
    if (data.low > margin || data.high < -margin) check(VecSet(own, (data.low + data.high) / 2));
  }
  Findings findings;
  const std::string failure = solver.solve(u);
  JointOutcome outcome{{}, solver.take_record()};
  if (failure.empty())
    outcome.solutions = solver.solutions();
  else
    outcome.solver.fail(failure);
  findings.drop_repeats();
  findings.pass_on();
  return outcome;
}

}  // namespace vmsdg
