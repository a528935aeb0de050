#include "solver/steady/continuation.hpp"

#include <fmt/format.h>

#include "discretization/mass/initial_value.hpp"
#include "discretization/state.hpp"
#include "petsc/array.hpp"
#include "petsc/compat.hpp"
#include "petsc/findings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/caveats.hpp"
#include "solver/nonlinear/newton.hpp"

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
constexpr int most_settlings = 12;
/// Changes of u below this that no longer shrink are round-off.
constexpr double noise_in_state = 1e-7;
constexpr int most_pseudo_steps = 300;
constexpr double accepted_fall = 0.7;  // of the residual, in one of those

class NonlinearSolver {
 public:
  NonlinearSolver(const std::shared_ptr<const Discretization>& dg, const SolverSettings& settings,
                  const ResidualWatcher& watch)
      : settings_(&settings),
        equation_(dg, dg->given(), Course::steady),
        u_(dg->space().create_vector()) {
    check(SNESCreate(dg->mesh().comm, snes_.out()));
    check(SNESSetType(snes_, SNESNEWTONLS));
    newton_.emplace(snes_, equation_, settings, steady_goal, watch);
    const auto function = [](SNES, Vec u, Vec f, void* self) {
      return guarded([&] { static_cast<NonlinearSolver*>(self)->residual(u, f); });
    };
    const auto jacobian = [](SNES, Vec u, Mat action, Mat, void* self) {
      auto& solver = *static_cast<NonlinearSolver*>(self);
      return guarded([&] { solver.newton_->update_jacobian(u, solver.shift_, action); });
    };
    check(SNESSetFunction(snes_, nullptr, function, this));
    Mat shell = newton_->jacobian();
    check(SNESSetJacobian(snes_, shell, shell, jacobian, this));
    check(SNESSetFromOptions(snes_));
  }

  Outcome solve(Vec guess) {
    check(VecCopy(guess, u_));
    // Without a flow, any u shows whether the data balance.
    equation_.set_linearisation_point(u_);
    if (!equation_.base().regime().flows) equation_.excess(u_);
    const bool given_up = settings_->has("-snes_max_it");
    bool solved = converge();
    const bool nonlinear = equation_.uses().nonlinear();
    if (!solved && !given_up && nonlinear)
      solved = from_boundary_data(guess) || follow_pseudo_time();
    if (!solved && !nonlinear && std::isfinite(norm_of(u_))) equation_.excess(u_);
    const std::string why = solved ? "" : failure();
    Outcome outcome{std::nullopt, newton_->take_record()};
    if (solved) {
      if (!is_linearised_at_answer_) equation_.set_linearisation_point(u_);
      outcome.solution = equation_.solution(u_, false);
      warn_of_penalty(equation_.system(), false);
    } else {
      outcome.solver.fail(why);
    }
    findings_.drop_repeats();
    findings_.pass_on();
    return outcome;
  }

 private:
  void residual(Vec u, Vec f) {
    newton_->residual(u, f, [&] {
      equation_.residual(u, f);
      if (shift_ == 0) return;
      equation_.mass().add_product(shift_, u, f);
      equation_.mass().add_product(-shift_, before_, f);
    });
  }

  bool iterate(const Newton::Goal& goal, int iterations) {
    // The warnings of a state that was left behind say nothing of the answer.
    findings_.take();
    newton_->aim_for(goal);
    if (!settings_->has("-snes_max_it"))
      check(SNESSetTolerances(snes_, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iterations,
                              PETSC_DEFAULT));
    equation_.set_linearisation_point(u_);
    check(SNESSolve(snes_, nullptr, u_));
    check(SNESGetConvergedReason(snes_, &reason_));
    return reason_ > 0;
  }

  /// Solves, moves the linearisation point to the answer, and again until that changes nothing.
  bool converge() {
    const int iterations = equation_.follows_state() ? modelled_iterations : plain_iterations;
    if (!iterate(equation_.uses().nonlinear() ? steady_goal : linear_goal, iterations))
      return false;
    if (!equation_.keeps_state()) return true;
    const Owned<Vec> change = equation_.base().space().create_vector();
    double last = std::numeric_limits<double>::infinity();
    for (int round = 0; round < most_settlings && iterate(settling_goal, iterations); ++round) {
      check(VecWAXPY(change, -1, equation_.linearisation_point(), u_));
      const double moved = relative_change(equation_.base(), change, u_);
      is_linearised_at_answer_ = moved <= 10 * settling_goal.error;
      if (is_linearised_at_answer_) return true;
      if (moved > std::exchange(last, moved) / 2) return moved < noise_in_state;
    }
    return false;
  }

  /// Zero is far from a temperature in kelvins. Leaves the better of the two guesses if it fails.
  bool from_boundary_data(Vec guess) {
    const Discretization& dg = equation_.base();
    const double mean = is_zero(guess) ? mean_boundary_value(dg.mesh(), dg.given()).value_or(0) : 0;
    const auto reset = [&] { check(mean != 0 ? VecSet(u_, mean) : VecCopy(guess, u_)); };
    reset();
    if (mean != 0 && converge()) return true;
    if (equation_.kirchhoff_diffusion() != nullptr) {
      // Where ν is zero at the guess, the Jacobian is singular.
      const ValueRange data = range_of_data(dg.mesh(), dg.given(), Course::steady);
      for (const double end : {data.high, data.low}) {
        check(VecSet(u_, end));
        if (converge()) return true;
      }
    }
    reset();
    return false;
  }

  /// Steps of 1/σ by the linearly implicit Euler method, with ν from the step before. They grow
  /// while the linearisation holds, and so end as Picard's method for ν. Newton's is tried on the
  /// way. TSPSEUDO's steps follow the residual alone, and fail where ν varies strongly.
  bool follow_pseudo_time() {
    const Discretization& dg = equation_.base();
    const double transport = dg.regime().most_transport;
    const double slowest = transport > 0 ? transport / (dg.mesh().extent * dg.mesh().extent) : 1;
    before_ = dg.space().create_vector();
    const Owned<Vec> change = dg.space().create_vector();
    check(VecCopy(u_, before_));
    bool may_accelerate = equation_.uses().diffusion_of_state;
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
      const double last = std::exchange(moved, relative_change(dg, change, u_));
      if (settled && moved <= 10 * settling_goal.error) return true;
      if (shift < slowest && std::exchange(may_accelerate, false)) {
        accelerate_picard();
        moved = 0;
      }
      check(VecCopy(u_, before_));
      // A longer step that moves u less shows that it settles.
      if (moved >= last || moved > tried / 100) continue;
      tried = std::max(moved, noise_in_state);
      if (converge()) return true;
      check(VecCopy(before_, u_));
    }
    return false;
  }

  /// Picard's method swings where ν varies strongly, and Anderson's acceleration settles it.
  void accelerate_picard() {
    Owned<SNES> anderson;
    check(SNESCreate(equation_.base().mesh().comm, anderson.out()));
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
    const Owned<Vec> u = equation_.base().space().create_vector();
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
  double take_pseudo_step(double shift) {
    shift_ = shift;
    equation_.lag_diffusion(true);
    const bool converged = iterate(pseudo_goal, 1);
    equation_.lag_diffusion(false);
    shift_ = 0;
    return converged ? 0 : reason_ == SNES_DIVERGED_MAX_IT ? newton_->fall() : 1;
  }

  std::string failure() const {
    if (!equation_.uses().nonlinear())
      return "the solver did not converge; watch it with -ksp_monitor, and try -pc_type lu";
    if (!newton_->refusal().empty() && reason_ == residual_not_finite) {
      return fmt::format(
          "Newton's method did not converge, as it came to a u that a formula refuses: {}. Give a "
          "nearer guess with -pde_initial, or extend the formula to that u, as with max(u,0)",
          newton_->refusal());
    }
    if (newton_->linear_failures() > 0 &&
        (settings_->has("-ksp_max_it") || settings_->has("-pc_type"))) {
      return fmt::format(
          "Newton's method did not converge, as {} of its {} linear solves failed. Watch them with "
          "-ksp_converged_reason, and raise -ksp_max_it or leave out -pc_type",
          newton_->linear_failures(), newton_->iterations());
    }
    return fmt::format(
        "Newton's method did not converge in {} iterations{}. The problem may have no steady "
        "state, or a front that the mesh does not resolve. Give a nearer guess with -pde_initial, "
        "or follow it in time with -ts_max_time; -snes_monitor shows the iterations",
        newton_->iterations(),
        reason_ == SNES_DIVERGED_LINEAR_SOLVE ? ", as its linear solver failed" : "");
  }

  const SolverSettings* settings_;
  Equation equation_;
  std::optional<Newton> newton_;
  Owned<SNES> snes_;
  Owned<Vec> u_, before_;
  double shift_ = 0;
  bool is_linearised_at_answer_ = false;  ///< the answer, as nearly as it is known
  SNESConvergedReason reason_ = SNES_CONVERGED_ITERATING;
  Findings findings_;
};

}  // namespace

Outcome solve_nonlinear(const std::shared_ptr<const Discretization>& dg,
                        const SolverSettings& settings, const ResidualWatcher& watch,
                        const DiscreteFunction* guess) {
  if (settings.text("-snes_type") == SNESKSPONLY) {
    throw InputError(
        "-snes_type ksponly takes one step, which does not solve a problem with u in its terms or "
        "with -pde_mean. Leave it out");
  }
  const Owned<Vec> first = guess != nullptr ? guess->vector() : project_initial_value(*dg);
  if (dg->given().mean && is_zero(first)) check(VecSet(first, *dg->given().mean));
  return NonlinearSolver(dg, settings, watch).solve(first);
}

}  // namespace vmsdg
