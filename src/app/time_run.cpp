#include "app/time_run.hpp"

#include <fmt/format.h>

#include "app/process/executable.hpp"
#include "discretization/mass/mass.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

TimeRun::TimeRun(const Settings& settings, std::optional<SavedTime> resumed)
    : settings_(&settings),
      resumed_(resumed.has_value()),
      time_(std::move(resumed).value_or(SavedTime{})),
      start_(time_.time) {}

Outcome TimeRun::solve(const std::shared_ptr<const Discretization>& dg,
                       const DiscreteFunction* first, Monitoring& monitoring, const Writer& write,
                       Progress& progress, Report& report) {
  MPI_Comm comm = dg->mesh().comm;
  if (const auto& path = settings_->monitors.history)
    history_.emplace(comm, *path, resumed_ ? std::optional(start_) : std::nullopt);
  Owned<Vec> u = first != nullptr ? first->vector() : project_initial_value(*dg);
  Evolution evolution = evolve(dg, std::move(u), {time_.time, time_.step}, *settings_->time,
                               settings_->solver, settings_->bounds, [&](const StepView& step) {
                                 after_step(step, monitoring, write, progress, report);
                                 return !DeferredStop::asked(comm);
                               });
  report.time = {evolution.moment.time, evolution.steps, evolution.rejected, evolution.method};
  if (history_ && history_->whole()) report.files.push_back(*settings_->monitors.history);
  if (DeferredStop::asked(comm) && time_.time < settings_->time->final) {
    warn(Concern::steps, fmt::format("the run was told to stop at t = {:.9g}. If -output has a "
                                     ".h5, -restart goes on from it",
                                     time_.time));
  }
  return std::move(evolution.outcome);
}

void TimeRun::after_step(const StepView& step, Monitoring& monitoring, const Writer& write,
                         Progress& progress, Report& report) {
  time_.time = step.moment.time;
  time_.step = step.moment.step;
  const bool is_frame = settings_->time->every && step.on_frame &&
                        (time_.frames.empty() || time_.frames.back() < time_.time);
  if (is_frame) time_.frames.push_back(time_.time);
  ends_on_frame_ = is_frame && step.last;
  if (history_ || (is_frame && !step.last)) {
    progress.count_into(report.seconds.monitors);
    const Solution solution = step.solution();
    Report numbers;
    if (history_) monitoring.measure_step(solution, numbers);
    if (history_) history_->add(time_.time, step.taken, numbers);
    progress.count_into(report.seconds.output);
    if (is_frame && !step.last) write(monitoring.arrays(solution), true);
    progress.count_into(report.seconds.solve);
  }
  progress.step(step.steps, time_.time, (time_.time - start_) / (settings_->time->final - start_));
}

}  // namespace vmsdg
