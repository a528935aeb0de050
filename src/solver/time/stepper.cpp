#include "solver/time/stepper.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/words.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/caveats.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {
namespace {

/// A step under this share of the time no longer moves it.
constexpr double collapsed_step = 1e-13;
/// Squares of larger values overflow.
constexpr double blown_up = 1e90;
constexpr int most_rejections = 60;

std::string with_advice(const std::string& refusal) {
  return refusal + ". Keep u from there with -dg_bounds, or extend the formula, as with max(u,0)";
}

}  // namespace

Stepper::Stepper(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
                 const TimeSettings& time, const SolverSettings& solver, StepCallbacks callbacks)
    : time_(time),
      callbacks_(std::move(callbacks)),
      u_(std::move(u)),
      now_(start),
      method_(choose_method(dg->mesh(), dg->given(), dg->scheme(), time,
                            static_cast<bool>(callbacks_.adjust))),
      events_(dg->given(), start.time, time.final) {
  warn_of_caveat(dg->scheme());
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
  SolverSettings settings = solver;
  settings.choose("-ts_adapt_wnormtype", "infinity");
  // PETSc's limits on the step depend on the unit of time, and at the lower it accepts any error.
  settings.choose("-ts_adapt_dt_min", "0");
  settings.choose("-ts_adapt_dt_max", "1e300");
  if (estimates && may_control) settings.choose("-ts_adapt_type", TSADAPTBASIC);
  const ScopedOptions shown(settings.for_petsc());
  check(TSSetFromOptions(ts_));

  check(TSSetTime(ts_, start.time));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(TSSetPreStep(ts_, [](TS ts) { return guarded([&] { of(ts).before_step(); }); }));
  check(TSSetPreStage(ts_, [](TS ts, PetscReal) {
    // A failed stage may have left its own linearisation point.
    return guarded([&] {
      if (Stepper& self = of(ts); self.last_solve_failed())
        self.ode_->set_linearisation_point(self.u_);
    });
  }));
  check(TSSetPostStep(ts_, [](TS ts) { return guarded([&] { of(ts).after_step(); }); }));
}

Stepper& Stepper::of(TS ts) {
  void* self = nullptr;
  check(TSGetApplicationContext(ts, &self));
  return *static_cast<Stepper*>(self);
}

Outcome Stepper::advance(double end) {
  Findings findings;
  findings_ = &findings;
  end_ = end;
  Outcome outcome;
  std::string failure;
  try {
    check(TSSetMaxTime(ts_, end));
    const bool started = tolerance_ || growth_;
    if ((started || start()) && now_.time < end) {
      check(TSSolve(ts_, u_));
      require_success();
    }
    outcome.solution = solution();
    warn_of_penalty(ode_->equation_at(now_.time, u_).system(), false);
  } catch (const ConvergenceError& error) {
    failure = error.what();
  } catch (const StateError& error) {
    failure = with_advice(error.what());
  } catch (const InputError& error) {
    if (steps_ == 0) throw;
    throw InputError(fmt::format("after t = {:.9g}: {}", now_.time, error.what()));
  }
  findings.drop_repeats();
  findings.pass_on();
  if (Newton* newton = ode_->newton()) outcome.solver = newton->take_record();
  if (!outcome.solution) outcome.solver.fail(fmt::format("at t = {:.9g}, {}", now_.time, failure));
  return outcome;
}

/// Returns whether to go on.
bool Stepper::start() {
  TSAdapt adapt = nullptr;
  check(TSGetAdapt(ts_, &adapt));
  adjust();
  if (type_of(adapt) != TSADAPTNONE) {
    const double first =
        tolerance_.emplace(ts_, time_).start(*ode_, u_, now_.time, method_.rates, events_);
    const bool stiff =
        method_.treatment == Treatment::explicitly && first * method_.rates.fastest > 1;
    if (now_.step == 0) now_.step = time_.step.value_or(stiff ? 1 / method_.rates.fastest : first);
  } else if (time_.step) {
    now_.step = *time_.step;
    check(TSAdaptSetScaleSolveFailed(adapt, 1));
    check(TSSetMaxStepRejections(ts_, 1));  // the second try starts with a new preconditioner
    growth_.emplace(*ode_, u_);
  } else {
    throw InputError("these steps have no error control, so they need a length. Give -ts_dt" +
                     stable_step());
  }
  check(TSSetTimeStep(ts_, now_.step));
  return watch(0, now_.time == 0);
}

void Stepper::adjust() {
  if (!callbacks_.adjust) return;
  callbacks_.adjust(
      u_, [this]() -> const WeakForm& { return ode_->equation_at(now_.time, u_).system().form(); });
}

bool Stepper::watch(double taken, bool on_frame) {
  return !callbacks_.watch ||
         callbacks_.watch({now_, taken, steps_, on_frame, now_.time == time_.final,
                           [this] { return solution(); }});
}

std::string Stepper::stable_step() const {
  if (method_.treatment != Treatment::explicitly || method_.rates.fastest == 0) return "";
  return fmt::format("; explicit steps are stable here up to roughly {:.1g}",
                     1 / method_.rates.fastest);
}

double Stepper::next_stop() const {
  return std::min(next_frame(now_.time, time_.every, time_.final), end_);
}

void Stepper::before_step() {
  const double wanted = tolerance_ ? events_.longest_step(now_.time, now_.step) : now_.step;
  planned_ = step_towards_stop(wanted, next_stop() - now_.time, tolerance_.has_value());
  check(TSSetTimeStep(ts_, planned_));
  if (tolerance_) ode_->follow_tolerance(u_);
  ode_->set_linearisation_point(u_);
}

bool Stepper::last_solve_failed() {
  if (ode_->newton() == nullptr) return false;
  SNES snes = nullptr;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  check(TSGetSNES(ts_, &snes));
  check(SNESGetConvergedReason(snes, &reason));
  return reason < 0;
}

void Stepper::after_step() {
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TSGetConvergedReason(ts_, &reason));
  if (reason < 0) return;
  const double stop = next_stop();
  const bool stop_is_frame = stop == next_frame(now_.time, time_.every, time_.final);
  const double before = now_.time;
  double proposed = 0;
  check(TSGetTime(ts_, &now_.time));
  check(TSGetTimeStep(ts_, &proposed));
  const bool lands = stop - now_.time <= std::max(1e-3 * landing_slack * planned_, 1e-15 * stop);
  if (lands) check(TSSetTime(ts_, now_.time = stop));
  const double taken = now_.time - before;
  if (tolerance_) now_.step = next_wanted_step(now_.step, planned_, proposed);
  ++steps_;
  require_soundness(taken);
  adjust();
  if (tolerance_) tolerance_->follow(u_);
  findings_->drop_repeats();
  const bool goes_on = watch(taken, lands && stop_is_frame);
  if (now_.time == end_)
    check(TSSetConvergedReason(ts_, TS_CONVERGED_TIME));
  else if (!goes_on)
    check(TSSetConvergedReason(ts_, TS_CONVERGED_USER));
}

void Stepper::require_soundness(double taken) {
  if (growth_ && growth_->unstable(u_, now_.time, taken, now_.time == end_)) {
    throw ConvergenceError(
        fmt::format("the steps are unstable, or too long to follow the solution's growth. Lower "
                    "-ts_dt {:g}, or leave the method and its steps to the solver{}",
                    now_.step, stable_step()));
  }
  const bool looks = tolerance_ || steps_ % 8 == 0 || now_.time == end_;
  if (looks && (!(norm_of(u_, NORM_1) < blown_up) || now_.step < collapsed_step * now_.time)) {
    throw ConvergenceError(
        fmt::format("the solution blows up, or comes to a u for which a formula is not finite. If "
                    "it should not, {}; else end before that with -ts_max_time",
                    tolerance_ ? "check the signs of c and f" : "lower -ts_dt"));
  }
}

void Stepper::require_success() {
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TSGetConvergedReason(ts_, &reason));
  if (reason == TS_CONVERGED_ITS && now_.time < end_) {
    warn(Concern::steps,
         fmt::format("-ts_max_steps ended the run at t = {:.9g}, before -ts_max_time", now_.time));
  }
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
      ode_->newton()->linear_solve_failed() ? "the linear solver" : "Newton's method",
      tolerance_
          ? "The solution may blow up there; -snes_monitor and -ksp_monitor show the iterations"
          : "Lower -ts_dt, or leave the method and its steps to the solver"));
}

int Stepper::rejected() const {
  PetscInt rejected = 0;
  check(TSGetStepRejections(ts_, &rejected));
  return static_cast<int>(rejected);
}

std::string Stepper::description() const {
  const char* tableau = "";
  if (method_.type == TSRK) check(TSRKGetType(ts_, &tableau));
  if (method_.type == TSARKIMEX) check(TSARKIMEXGetType(ts_, &tableau));
  return fmt::format("{}{}{}, {}{}", method_.type, *tableau != 0 ? " " : "", tableau,
                     std::array{"explicit", "implicit",
                                "with explicit transport"}[static_cast<int>(method_.treatment)],
                     tolerance_ ? "" : ", without error control");
}

}  // namespace vmsdg
