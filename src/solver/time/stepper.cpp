#include "solver/time/stepper.hpp"

#include <fmt/format.h>

#include "petsc/findings.hpp"
#include "solver/caveats.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {

Stepper::Stepper(CoupledUnknowns unknowns, const std::vector<Owned<Vec>>& values, Moment start,
                 const TimeSettings& time, const SolverSettings& solver,
                 std::vector<StepCallbacks> callbacks, StepWatcher watch)
    : unknowns_(std::move(unknowns)),
      layout_(unknowns_.each),
      time_(time),
      solver_(solver),
      callbacks_(std::move(callbacks)),
      watch_(std::move(watch)),
      u_(layout_.create_vector()),
      now_(start),
      storage_watches_(layout_.count()) {
  std::vector<SteppedUnknown> stepped;
  bool bounded = false;
  for (int block = 0; const auto& dg : unknowns_.each) {
    warn_of_caveat(dg->scheme());
    check(VecCopy(values[block], layout_.write(u_, block)));
    stepped.push_back({&dg->mesh(), &dg->given(), &dg->scheme()});
    bounded |= static_cast<bool>(callbacks_[block++].adjust);
  }
  start_integrator(choose_method(stepped, time, bounded));
}

void Stepper::start_integrator(TimeMethod method) {
  std::vector<RunningIntegrals> integrals;
  for (const StepCallbacks& own : callbacks_) integrals.push_back(own.integrals);
  integrator_.emplace(unknowns_, u_, std::move(method), time_, solver_, std::move(integrals));
}

void Stepper::take_over(int steps, int rejected, const std::vector<Owned<Vec>>& settling) {
  integrator_->count_from(steps_ = steps);
  rejected_before_ = rejected;
  if (steps == 0 || integrator_->method().treatment == Treatment::explicitly) return;
  Owned<Vec> amounts = layout_.create_vector();
  for (int block = 0; block < layout_.count(); ++block)
    check(VecCopy(settling[block], layout_.write(amounts, block)));
  integrator_->allow_settling(std::move(amounts));
}

JointOutcome Stepper::advance(double end) {
  Findings findings;
  JointOutcome outcome;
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
    EquationSystem& last = system();
    outcome.solutions = last.solutions(u_);
    for (int block = 0; block < last.size(); ++block) warn_of_penalty(last[block].system(), false);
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
  outcome.solver = integrator_->ode().take_record();
  if (outcome.solutions.empty())
    outcome.solver.fail(fmt::format("at t = {:.9g}, {}", now_.time, failure));
  return outcome;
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
  for (int block = 0; block < layout_.count(); ++block) {
    if (const SteppedVariable* stepped = integrator_->ode().stepping()[block].stepped())
      storage_watches_[block].check(stepped->storage(), layout_.read(u_, block));
  }
  adjust();
  return watch(taken, now_.time == frame, integrals);
}

void Stepper::start_control() {
  control_ = (integrator_->controls_error() ? controlled_steps : fixed_steps)(*integrator_, u_,
                                                                              time_, now_);
}

void Stepper::go_on_implicitly() {
  const TimeMethod method = implicit_default(integrator_->method().rates);
  rejected_before_ = rejected();
  described_before_ =
      fmt::format("{}, and from t = {:.3g} ", integrator_->description(), now_.time);
  control_.reset();
  start_integrator(method);
  integrator_->count_from(steps_);
  start_control();
}

void Stepper::adjust() {
  for (int block = 0; block < layout_.count(); ++block) {
    if (!callbacks_[block].adjust) continue;
    const auto form = [&]() -> const WeakForm& { return system()[block].system().form(); };
    if (callbacks_[block].adjust(layout_.write(u_, block), form)) integrator_->notice_change();
  }
  integrator_->ode().settle(time_of_data(), u_);
}

bool Stepper::watch(double taken, bool on_frame, std::span<const double> integrals) {
  integrator_->show(now_.time, now_.step);
  if (!watch_) return true;
  parts_.clear();
  std::vector<StepView> views;
  std::vector<Solution> solutions;
  for (int block = 0; block < layout_.count(); ++block) {
    const auto solution = [&, block] {
      if (solutions.empty()) solutions = system().solutions(u_);
      return solutions[block];
    };
    const auto count = std::min<std::size_t>(callbacks_[block].integrals.size, integrals.size());
    parts_.emplace_back(new BlockLayout::Part(layout_.read(u_, block)));
    views.push_back(
        {now_, taken, steps_, on_frame, now_.time == time_.final, solution, *parts_.back(),
         integrals.first(count), integrator_->ode().stepping().least_size(block), time_of_data(),
         integrator_->method().treatment == Treatment::explicitly,
         [this] { return time_of_data() < now_.time || control_->is_at_jump(now_.time); }});
    integrals = integrals.subspan(count);
  }
  return watch_(views);
}

}  // namespace vmsdg
