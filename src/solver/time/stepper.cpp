#include "solver/time/stepper.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/words.hpp"
#include "petsc/findings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/growth_watch.hpp"
#include "solver/time/tolerance.hpp"

namespace vmsdg {
namespace {

/// A step may be stretched by this share to land on a time, in place of a sliver after it.
constexpr double landing_slack = 1e-6;
/// A step under this share of the time no longer moves it.
constexpr double collapsed_step = 1e-13;
/// Squares of larger values overflow.
constexpr double blown_up = 1e90;
constexpr int most_rejections = 60;
/// One with a new preconditioner, and one for each more robust solver.
constexpr int retries_of_fixed_step = 3;

class Stepper {
 public:
  Stepper(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
          const TimeSettings& time, const SolverSettings& solver, std::optional<ValueBounds> bounds,
          const StepWatcher& watch)
      : dg_(dg),
        time_(time),
        watch_(watch),
        bounds_(bounds),
        u_(std::move(u)),
        now_(start),
        method_(choose_method(dg->mesh(), dg->given(), dg->scheme(), time, bounds.has_value())),
        landmarks_(dg->given(), start.time, time.final) {
    check(TSCreate(dg->mesh().comm, ts_.out()));
    check(TSSetType(ts_, method_.type.c_str()));
    if (method_.type == TSRK) check(TSRKSetType(ts_, method_.tableau.c_str()));
    if (method_.type == TSARKIMEX) check(TSARKIMEXSetType(ts_, method_.tableau.c_str()));
    const bool estimates = is_one_of(method_.type, {TSBEULER, TSCN, TSTHETA, TSALPHA});
    const bool may_control = !time.fixed_steps && !(estimates && time.step);
    ode_.emplace(ts_, dg, method_, solver, may_control);
    check(TSSetSolution(ts_, u_));
    check(TSSetApplicationContext(ts_, this));
    check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
    check(TSSetMaxStepRejections(ts_, most_rejections));
    check(TSSetMaxSNESFailures(ts_, -1));
    // PETSc's limits on the step depend on the unit of time, and at the lower it accepts any error.
    DefaultOptions defaults{{"-ts_adapt_wnormtype", "infinity"},
                            {"-ts_adapt_dt_min", "0"},
                            {"-ts_adapt_dt_max", "1e300"}};
    if (estimates && may_control) defaults["-ts_adapt_type"] = TSADAPTBASIC;
    const LentOptions lent(defaults, solver);
    check(TSSetFromOptions(ts_));
    check(TSSetTime(ts_, start.time));
    check(TSSetMaxTime(ts_, time.final));
    check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
    check(TSSetPreStep(ts_, [](TS ts) { return guarded([&] { of(ts).before_step(); }); }));
    check(TSSetPreStage(ts_,
                        [](TS ts, PetscReal) { return guarded([&] { of(ts).before_stage(); }); }));
    check(TSSetPostStep(ts_, [](TS ts) { return guarded([&] { of(ts).after_step(); }); }));
  }

  Evolution run() {
    Evolution evolution;
    try {
      if (start()) check(TSSolve(ts_, u_));
      require_success();
      evolution.outcome.solution = solution();
      warn_of_penalty(ode_->equation_at(now_.time, u_).system(), false);
    } catch (const ConvergenceError& error) {
      evolution.outcome.failure = fmt::format("at t = {:.9g}, {}", now_.time, error.what());
    } catch (const StateError& error) {
      evolution.outcome.failure =
          fmt::format("at t = {:.9g}, {}", now_.time, with_advice(error.what()));
    } catch (const InputError& error) {
      if (steps_ == 0) throw;
      throw InputError(fmt::format("after t = {:.9g}: {}", now_.time, error.what()));
    }
    findings_.drop_repeats();
    findings_.pass_on();
    describe(evolution);
    return evolution;
  }

 private:
  static Stepper& of(TS ts) {
    void* self = nullptr;
    check(TSGetApplicationContext(ts, &self));
    return *static_cast<Stepper*>(self);
  }

  static std::string with_advice(const std::string& refusal) {
    return refusal + ". Keep u from there with -dg_bounds, or extend the formula, as with max(u,0)";
  }

  Solution solution() { return ode_->equation_at(now_.time, u_).solution(u_, true); }

  /// Returns whether there are steps to take.
  bool start() {
    TSAdapt adapt = nullptr;
    PetscBool fixed = PETSC_FALSE;
    check(TSGetAdapt(ts_, &adapt));
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(adapt), TSADAPTNONE, &fixed));
    limit();
    if (fixed == PETSC_FALSE) {
      const double first =
          tolerance_.emplace(ts_, time_).start(*ode_, u_, now_.time, method_.rates, landmarks_);
      const bool stiff =
          method_.treatment == Treatment::explicitly && first * method_.rates.fastest > 1;
      if (now_.step == 0)
        now_.step = time_.step.value_or(stiff ? 1 / method_.rates.fastest : first);
    } else if (time_.step) {
      now_.step = *time_.step;
      check(TSAdaptSetScaleSolveFailed(adapt, 1));
      check(TSSetMaxStepRejections(ts_, retries_of_fixed_step));
      growth_.emplace(*ode_, u_);
    } else {
      throw InputError("these steps have no error control, so they need a length. Give -ts_dt" +
                       stable_step());
    }
    check(TSSetTimeStep(ts_, now_.step));
    return watch_(view(0, now_.time == 0)) && now_.time < time_.final;
  }

  std::string stable_step() const {
    if (method_.treatment != Treatment::explicitly || method_.rates.fastest == 0) return "";
    return fmt::format("; explicit steps are stable here up to roughly {:.1g}",
                       1 / method_.rates.fastest);
  }

  StepView view(double taken, bool on_frame) {
    return {now_, taken, steps_, on_frame, now_.time == time_.final, [this] { return solution(); }};
  }

  double next_stop() const {
    if (!time_.every) return time_.final;
    const double frame = (std::floor(now_.time / *time_.every + 1e-9) + 1) * *time_.every;
    return frame > time_.final - 1e-9 * *time_.every ? time_.final : frame;
  }

  void before_step() {
    double step = tolerance_ ? landmarks_.longest_step(now_.time, now_.step) : now_.step;
    const double left = next_stop() - now_.time;
    if (step * (1 + landing_slack) >= left)
      step = left;
    else if (tolerance_ && 2 * step > left)
      step = left / 2;
    planned_ = step;
    check(TSSetTimeStep(ts_, step));
    ode_->hold(u_);
  }

  /// Mends what a failed stage has left.
  void before_stage() {
    if (!last_solve_failed()) return;
    ode_->newton()->linear().escalate();
    ode_->hold(u_);
  }

  bool last_solve_failed() {
    if (ode_->newton() == nullptr) return false;
    SNES snes = nullptr;
    SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
    check(TSGetSNES(ts_, &snes));
    check(SNESGetConvergedReason(snes, &reason));
    return reason < 0;
  }

  void after_step() {
    TSConvergedReason reason = TS_CONVERGED_ITERATING;
    check(TSGetConvergedReason(ts_, &reason));
    if (reason < 0) return;
    const double stop = next_stop();
    const double before = now_.time;
    double proposed = 0;
    check(TSGetTime(ts_, &now_.time));
    check(TSGetTimeStep(ts_, &proposed));
    const bool lands = stop - now_.time <= std::max(1e-3 * landing_slack * planned_, 1e-15 * stop);
    if (lands) check(TSSetTime(ts_, now_.time = stop));
    const double taken = now_.time - before;
    // A step that was cut short, and then did well, says nothing against the length that was
    // wanted.
    if (tolerance_)
      now_.step =
          planned_ < now_.step && proposed >= planned_ ? std::max(now_.step, proposed) : proposed;
    ++steps_;
    require_soundness(taken);
    findings_.drop_repeats();
    const bool goes_on = watch_(view(taken, lands));
    if (now_.time == time_.final)
      check(TSSetConvergedReason(ts_, TS_CONVERGED_TIME));
    else if (!goes_on)
      check(TSSetConvergedReason(ts_, TS_CONVERGED_USER));
  }

  void require_soundness(double taken) {
    if (growth_ && growth_->unstable(u_, now_.time, taken, now_.time == time_.final)) {
      throw ConvergenceError(
          fmt::format("the steps are unstable, or too long to follow the solution's growth. Lower "
                      "-ts_dt {:g}, or "
                      "leave the method and its steps to the solver{}",
                      now_.step, stable_step()));
    }
    const bool looks = tolerance_ || steps_ % 8 == 0 || now_.time == time_.final;
    if (looks && (!(norm_of(u_, NORM_1) < blown_up) || now_.step < collapsed_step * now_.time)) {
      throw ConvergenceError(
          fmt::format("the solution blows up, or comes to a u for which a formula is not finite. "
                      "If it should not, "
                      "{}; else end before that with -ts_max_time",
                      tolerance_ ? "check the signs of c and f" : "lower -ts_dt"));
    }
    limit();
    if (!tolerance_) return;
    double least = 0;
    double most = 0;
    check(VecMin(u_, nullptr, &least));
    check(VecMax(u_, nullptr, &most));
    tolerance_->follow(least, most);
  }

  void limit() {
    if (!bounds_) return;
    if (!limiter_) limiter_.emplace(dg_->form(), *bounds_);
    if (dependence_of(dg_->given()).capacity_in_time)
      limiter_.emplace(ode_->equation_at(now_.time, u_).system().form(), *bounds_);
    limiter_->apply(u_);
  }

  void require_success() {
    TSConvergedReason reason = TS_CONVERGED_ITERATING;
    check(TSGetConvergedReason(ts_, &reason));
    if (reason == TS_CONVERGED_ITS && now_.time < time_.final)
      warn(
          Concern::steps,
          fmt::format("-ts_max_steps ended the run at t = {:.9g}, before -ts_max_time", now_.time));
    if (reason >= 0) return;
    if (!last_solve_failed()) {
      throw ConvergenceError(
          "no step is short enough for the error control. The solution may blow up there; if not, "
          "raise -ts_rtol or -ts_atol");
    }
    if (!ode_->newton()->refusal().empty())
      throw ConvergenceError(with_advice(ode_->newton()->refusal()));
    throw ConvergenceError(fmt::format(
        "{} did not converge in a step. {}",
        ode_->newton()->linear().failed() ? "the linear solver" : "Newton's method",
        tolerance_
            ? "The solution may blow up there; -snes_monitor and -ksp_monitor show the iterations"
            : "Lower -ts_dt, or leave the method and its steps to the solver"));
  }

  void describe(Evolution& evolution) {
    PetscInt rejected = 0;
    check(TSGetStepRejections(ts_, &rejected));
    evolution.moment = now_;
    evolution.steps = steps_;
    evolution.rejected = static_cast<int>(rejected);
    const char* tableau = "";
    if (method_.type == TSRK) check(TSRKGetType(ts_, &tableau));
    if (method_.type == TSARKIMEX) check(TSARKIMEXGetType(ts_, &tableau));
    evolution.method =
        fmt::format("{}{}{}, {}{}", method_.type, *tableau != 0 ? " " : "", tableau,
                    std::array{"explicit", "implicit",
                               "with explicit transport"}[static_cast<int>(method_.treatment)],
                    tolerance_ ? "" : ", without error control");
    if (Newton* newton = ode_->newton()) {
      evolution.outcome.iterations = newton->linear().iterations();
      evolution.outcome.solver = newton->linear().description();
      if (dependence_of(dg_->given()).nonlinear())
        evolution.outcome.newton_iterations = newton->iterations();
    }
  }

  std::shared_ptr<const Discretization> dg_;
  const TimeSettings& time_;
  const StepWatcher& watch_;
  std::optional<ValueBounds> bounds_;
  Owned<Vec> u_;
  Moment now_;
  TimeMethod method_;
  Landmarks landmarks_;
  std::optional<Ode> ode_;
  Owned<TS> ts_;
  std::optional<Tolerance> tolerance_;  ///< with error control
  std::optional<GrowthWatch> growth_;   ///< without it
  std::optional<Limiter> limiter_;
  double planned_ = 0;
  int steps_ = 0;
  Findings findings_;
};

}  // namespace

Evolution evolve(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
                 const TimeSettings& time, const SolverSettings& solver,
                 std::optional<ValueBounds> bounds, const StepWatcher& watch) {
  warn_of_caveat(dg->scheme());
  return Stepper(dg, std::move(u), start, time, solver, bounds, watch).run();
}

}  // namespace vmsdg
