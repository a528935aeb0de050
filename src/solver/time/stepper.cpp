#include "solver/time/stepper.hpp"

#include <fmt/format.h>

#include "petsc/findings.hpp"
#include "solver/caveats.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {

Stepper::Stepper(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
                 const TimeSettings& time, const SolverSettings& solver, StepCallbacks callbacks)
    : dg_(dg),
      time_(time),
      solver_(solver),
      callbacks_(std::move(callbacks)),
      u_(std::move(u)),
      now_(start) {
  warn_of_caveat(dg->scheme());
  integrator_.emplace(dg, u_,
                      choose_method(dg->mesh(), dg->given(), dg->scheme(), time,
                                    static_cast<bool>(callbacks_.adjust)),
                      time, solver, callbacks_.integrals);
}

Outcome Stepper::advance(double end) {
  Findings findings;
  Outcome outcome;
  std::string failure;
  try {
    bool goes_on = control_ || start();
    while (goes_on && now_.time < end && integrator_->has_steps_left()) {
      goes_on = step(end);
      findings.drop_repeats();
    }
    if (goes_on && now_.time < end) {
      warn(
          Concern::steps,
          fmt::format("-ts_max_steps ended the run at t = {:.9g}, before -ts_max_time", now_.time));
    }
    integrator_->view();
    outcome.solution = solution();
    warn_of_penalty(equation().system(), false);
  } catch (const ConvergenceError& error) {
    failure = error.what();
  } catch (const StateError& error) {
    failure = fmt::format(
        "{}. Keep u from there with -dg_bounds, or extend the formula, as with max(u,0)",
        error.what());
  } catch (const InputError& error) {
    if (steps_ == 0) throw;
    throw InputError(fmt::format("after t = {:.9g}: {}", now_.time, error.what()));
  }
  findings.drop_repeats();
  findings.pass_on();
  if (Newton* newton = integrator_->ode().newton()) outcome.solver = newton->take_record();
  if (!outcome.solution) outcome.solver.fail(fmt::format("at t = {:.9g}, {}", now_.time, failure));
  return outcome;
}

Equation& Stepper::equation() {
  return integrator_->ode().equation_at(control_ ? control_->time_of_data(now_.time) : now_.time,
                                        u_);
}

// These two return whether to go on.
bool Stepper::start() {
  adjust();
  start_control();
  return watch(0, now_.time == 0, {});
}

bool Stepper::step(double end) {
  if (time_.method.empty() && control_->is_stiff()) go_on_implicitly();
  const double frame = next_frame(now_.time, time_.every, time_.final);
  const double stop = next_listed(now_.time, time_.listed, std::min(frame, end), time_.final);
  const double taken = control_->step(now_, stop);
  const std::span<const double> integrals = integrator_->keep();
  ++steps_;
  if (const SteppedVariable* stepped = integrator_->ode().stepping().stepped())
    storage_watch_.check(stepped->storage(), u_);
  adjust();
  return watch(taken, now_.time == frame, integrals);
}

void Stepper::start_control() {
  control_ = (integrator_->controls_error() ? controlled_steps : fixed_steps)(*integrator_, *dg_,
                                                                              u_, time_, now_);
}

void Stepper::go_on_implicitly() {
  const TimeMethod method = implicit_default(integrator_->method().rates);
  rejected_before_ = integrator_->rejections();
  described_before_ =
      fmt::format("{}, and from t = {:.3g} ", integrator_->description(), now_.time);
  control_.reset();
  integrator_.emplace(dg_, u_, method, time_, solver_, callbacks_.integrals);
  integrator_->count_from(steps_);
  start_control();
}

void Stepper::adjust() {
  if (!callbacks_.adjust) return;
  if (callbacks_.adjust(u_, [this]() -> const WeakForm& { return equation().system().form(); }))
    integrator_->notice_change();
}

bool Stepper::watch(double taken, bool on_frame, std::span<const double> integrals) {
  integrator_->show(now_.time, now_.step);
  return !callbacks_.watch ||
         callbacks_.watch({now_, taken, steps_, on_frame, now_.time == time_.final,
                           [this] { return solution(); }, u_, integrals});
}

}  // namespace vmsdg
