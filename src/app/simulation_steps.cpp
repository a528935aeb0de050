// The part of a Simulation that takes it through time.

#include <fmt/format.h>

#include "app/loaded_system.hpp"
#include "app/process/executable.hpp"
#include "app/process/session.hpp"
#include "app/simulation.hpp"
#include "discretization/mass/initial_value.hpp"
#include "petsc/verdict.hpp"
#include "system/named_findings.hpp"

namespace vmsdg {
namespace {

/// -dg_bounds, as a callback of the steps.
decltype(StepCallbacks::adjust) limiter_for(const Discretization& dg,
                                            std::optional<ValueBounds> bounds) {
  if (!bounds) return {};
  return [limiter = std::make_shared<Limiter>(dg.form(), *bounds), bounds,
          name = dg.given().unknown.name,
          varies = dependence_of(dg.given()).capacity_varies()](Vec u, const auto& form_now) {
    bool changed = false;
    on_behalf_of(name, [&] {
      changed = varies ? Limiter(form_now(), *bounds).apply(u) : limiter->apply(u);
    });
    return changed;
  };
}

/// From the initial values, unless others are given.
std::vector<Owned<Vec>> starting_values(const System& system, const Coefficients& given = {}) {
  std::vector<Owned<Vec>> values;
  for (const int unknown : system.plan().stepped) {
    const auto& dg = system.discretization(unknown);
    const std::optional<Solution>& last = system.solutions()[unknown];
    values.push_back(last            ? last->u.vector()
                     : given.empty() ? project_initial_value(*dg)
                                     : from_former_order(dg, given[unknown].value()).u.vector());
  }
  return values;
}

/// The work of all meshes, and the solver of the last.
void add_mesh_to_record(SolverRecord& record, SolverRecord later) {
  later.iterations += record.iterations;
  later.first_guess_iterations += record.first_guess_iterations;
  later.newton_iterations += record.newton_iterations;
  record = std::move(later);
}

}  // namespace

void Simulation::follow_solution(const Mesh& first) {
  std::vector<std::optional<ValueBounds>> bounds;
  for (const UnknownSettings& unknown : settings_.unknowns) bounds.push_back(unknown.bounds);
  moving_.emplace(saved_ && saved_->forest ? saved_->forest : std::make_shared<Forest>(first),
                  *settings_.adapt, *settings_.time, std::move(bounds));
}

void Simulation::change_mesh() {
  progress_.count_into(adapting_seconds_);
  if (stepper_) {
    steps_before_ = moving_->steps_at_checkpoint();
    rejected_before_ = stepper_->rejected() + stepper_->steps() - steps_before_;
  }
  free_solvers();
  observer_->leave_mesh();
  solutions_.clear();
  system_ = moving_->next_system(*system_);
  is_first_mesh_ = false;
  is_taken_up_ = false;
}

TimeSettings Simulation::settings_for_steps() const {
  TimeSettings time = *settings_.time;
  if (!moving_ || time.relative_tolerance || time.absolute_tolerance) return time;
  time.share_for_mesh = moving_->share_for_steps();
  // A reaction may amplify the errors of the steps.
  const auto reacts = [](const PosedUnknown& posed) {
    return dependence_of(posed.problem).losses_of_state;
  };
  if (time.share_for_mesh > default_step_share && std::ranges::any_of(system_->posed(), reacts))
    time.share_for_mesh.reset();
  return time;
}

void Simulation::prepare_steps(SolverRecord& record) {
  if (!recorder_) recorder_.emplace(comm_, settings_, saved_ ? saved_->time : std::nullopt);
  const Coefficients given = !is_first_mesh_ ? moving_->take_guesses()
                             : saved_        ? coefficients_of(*saved_)
                                             : Coefficients();
  if (!is_taken_up_) record = system_->solve_steady(settings_.solver, residual_watcher(), given);
  if (!record.converged) return;
  const std::vector<int>& stepped = system_->plan().stepped;
  const CoupledUnknowns unknowns = system_->coupled(stepped);
  std::vector<Owned<Vec>> values;
  if (moving_) values = moving_->take_values(*system_);
  if (values.empty()) {
    values = starting_values(*system_, is_first_mesh_ ? given : Coefficients());
    if (moving_ && !is_taken_up_ && (!saved_ || saved_->time->time == 0))
      moving_->prepare(*system_, values);
    if (moving_ && moving_->must_change()) return;
  }
  observer_->catch_up(*system_, report_);
  if (!std::exchange(is_taken_up_, true)) recorder_->take_up(*system_);
  std::vector<StepCallbacks> callbacks;
  for (int place = 0; place < std::ssize(stepped); ++place) {
    callbacks.push_back(
        {limiter_for(*unknowns.each[place], settings_.unknowns[stepped[place]].bounds),
         recorder_->integrals(place)});
    if (!moving_) continue;
    auto& adjust = callbacks.back().adjust;
    adjust = moving_->limiter_meter(stepped[place]).around(adjust, unknowns.each[place]->space());
  }
  stepper_.emplace(unknowns, values, Moment{recorder_->time().time, recorder_->time().step},
                   settings_for_steps(), settings_.solver, std::move(callbacks),
                   std::bind_front(&Simulation::watch, this));
  if (moving_)
    stepper_->take_over(steps_before_, rejected_before_, moving_->take_settling(*system_));
}

JointOutcome Simulation::advance_on_mesh(double time) {
  Findings findings;
  JointOutcome outcome;
  if (!stepper_) prepare_steps(outcome.solver);
  const int steps = steps_before_;
  if (stepper_) {
    JointOutcome stepped = stepper_->advance(time);
    add_to_record(outcome.solver, stepped.solver);
    outcome.solutions = std::move(stepped.solutions);
  }
  // A mesh on which no step was kept has no part in the result.
  const bool is_void = moving_ && moving_->must_change() && moving_->steps_at_checkpoint() == steps;
  if (!is_void) findings.pass_on();
  return outcome;
}

bool Simulation::advance(double time) {
  progress_.begin("solving", report_.seconds.solve);
  advances_to_ = time;
  const double adapted_before =
      report_.time && report_.time->meshes ? report_.time->meshes->seconds : 0;
  adapting_seconds_ = 0;
  if (moving_ && !recorder_) observer_->leave_mesh();
  SolverRecord record;
  JointOutcome outcome;
  for (Findings findings;; change_mesh()) {
    outcome = advance_on_mesh(time);
    add_mesh_to_record(record, outcome.solver);
    if (!is_first_mesh_) findings.drop_repeats();
    if (record.converged && moving_ && moving_->must_change()) {
      outcome.solutions.clear();
      continue;
    }
    findings.pass_on();
    break;
  }
  progress_.count_into(report_.seconds.solve);
  report_.seconds.solve += adapting_seconds_;
  if (!stepper_) return take(std::move(record));
  recorder_->write_rows();
  recorder_->check_flow(outcome.solutions);
  if (record.converged) {
    recorder_->update_totals();
    for (int unknown = 0; unknown < system_->size(); ++unknown)
      report_of(report_, unknown).totals = recorder_->time().totals[unknown];
    system_->take(system_->plan().stepped, std::move(outcome.solutions));
  }
  const double now = stepper_->now().time;
  report_.time = {now, stepper_->steps(), stepper_->rejected(), stepper_->description()};
  if (moving_)
    report_.time->meshes = {moving_->meshes(), moving_->most_dofs(), moving_->largest_error(),
                            adapted_before + adapting_seconds_};
  if (DeferredStop::asked(comm_) && now < time) {
    warn(Concern::steps, fmt::format("the run was told to stop at t = {:.9g}. If -output has a "
                                     ".h5, -restart goes on from it",
                                     now));
  }
  const auto& history = settings_.monitors.history;
  if (recorder_->has_whole_history() && std::ranges::count(report_.files, *history) == 0)
    report_.files.push_back(*history);
  return take(std::move(record));
}

bool Simulation::watch(std::span<const StepView> steps) {
  using Verdict = MovingMesh::Verdict;
  const StepView& step = steps[0];
  const bool stops = DeferredStop::asked(comm_);
  const bool is_shown = stops || step.on_frame || recorder_->is_listed(step.moment.time) ||
                        step.moment.time >= advances_to_;
  if (moving_) progress_.count_into(adapting_seconds_);
  const Verdict verdict = moving_ ? moving_->follow(*system_, steps, is_shown) : Verdict::none;
  if (verdict == Verdict::failed) return false;
  progress_.count_into(report_.seconds.monitors);
  std::vector<Solution> solutions;
  std::vector<Results> frame = recorder_->record(steps, *observer_, solutions);
  if (verdict == Verdict::passed) {
    recorder_->set_checkpoint();
    stepper_->set_share_for_mesh(settings_for_steps().share_for_mesh);
  }
  if (!moving_) recorder_->write_rows();
  progress_.count_into(report_.seconds.output);
  // On a full disk, all further steps would be lost.
  const bool kept =
      (frame.empty() || write_files(std::move(frame), true).size() == files_.paths().size()) &&
      (!settings_.monitors.history || recorder_->has_whole_history());
  if (!kept && !step.last) {
    fail_at_the_end(fmt::format(
        "the run stopped for that at t = {:.9g}. If -output has a .h5, -restart goes on from it",
        step.moment.time));
  }
  progress_.count_into(report_.seconds.solve);
  const double start = saved_ ? saved_->time->time : 0;
  progress_.step(step.steps, step.moment.time,
                 (step.moment.time - start) / (settings_.time->final - start));
  if (moving_ && (!kept || stops)) moving_->stay();
  return kept && !stops && !(moving_ && moving_->must_change());
}

void Simulation::add_running_estimates(std::vector<Results>& results) const {
  for (int unknown = 0; unknown < system_->size(); ++unknown) {
    std::vector<double> errors = moving_->errors().squares(unknown);
    if (!any_rank(comm_, !errors.empty())) continue;
    for (double& error : errors) error = std::sqrt(error);
    results[unknown].cell_arrays.push_back(
        {fmt::format("estimate_{}", name_of(settings_.adapt->norm)), std::move(errors)});
  }
}

void Simulation::step_reference(System& fine, SolverRecord& record) const {
  const std::vector<int>& stepped = fine.plan().stepped;
  TimeSettings time = *settings_.time;
  time.final = recorder_->time().time;
  time.every.reset();
  const CoupledUnknowns unknowns = fine.coupled(stepped);
  std::vector<StepCallbacks> callbacks;
  for (const int unknown : stepped)
    callbacks.push_back(
        {limiter_for(*fine.discretization(unknown), settings_.unknowns[unknown].bounds)});
  JointOutcome outcome =
      Stepper(unknowns, starting_values(fine), {}, time, settings_.solver, std::move(callbacks))
          .advance(time.final);
  add_to_record(record, outcome.solver);
  if (record.converged) fine.take(stepped, std::move(outcome.solutions));
}

}  // namespace vmsdg
