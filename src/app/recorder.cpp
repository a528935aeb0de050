#include "app/recorder.hpp"

#include "solver/time/step_lengths.hpp"

namespace vmsdg {
namespace {

/// For their quantities. Digits that the steps do not have would cost more than the steps.
double tolerance_of_rows(const TimeSettings& steps) {
  constexpr double usual = 1e-4;
  return std::min(steps.relative_tolerance.value_or(steps.absolute_tolerance ? 0 : usual), usual);
}

}  // namespace

Recorder::Recorder(const Discretization& dg, const Settings& settings,
                   const std::optional<SavedTime>& resumed)
    : steps_(&*settings.time),
      waiting_(steps_->listed),
      has_frames_(settings.time->every.has_value()),
      time_(resumed.value_or(SavedTime{})),
      totals_(dg, (resumed ? time_.totals[0] : std::nullopt).value_or(Totals{.since = time_.time})),
      flow_(FlowCheck::of(dg)) {
  while (!waiting_.empty() && same_time_until(waiting_[0], steps_->final) < time_.time)
    waiting_ = waiting_.subspan(1);
  if (const auto& path = settings.monitors.history)
    history_.emplace(dg.mesh().comm, *path, resumed ? std::optional(time_.time) : std::nullopt);
}

std::span<const double> Recorder::rows_at(const double& time) {
  if (steps_->listed.empty()) return {&time, 1};
  const auto later = std::ranges::upper_bound(waiting_, same_time_until(time, steps_->final));
  const std::span<const double> reached(waiting_.begin(), later);
  waiting_ = waiting_.subspan(reached.size());
  return reached;
}

std::optional<Results> Recorder::record(const StepView& step, Monitoring& monitoring,
                                        std::optional<Solution>& solution) {
  time_.time = step.moment.time;
  time_.step = step.moment.step;
  const bool is_new = time_.frames.empty() || time_.frames.back() < time_.time;
  // The run that saved a frame may have been killed before it had written all of that frame's
  // files.
  const bool at_start = !std::exchange(begun_, true);
  const bool is_frame = has_frames_ && (is_new ? step.on_frame : at_start);
  if (is_frame && is_new) time_.frames.push_back(time_.time);
  ends_on_frame_ = is_frame && step.last;
  const bool writes = is_frame && !step.last;
  totals_.follow(step);
  if (flow_) flow_->follow(step.u, time_.time, duration_);
  const std::span<const double> rows = rows_at(time_.time);
  const bool measures = history_ && (at_start || !rows.empty());
  if (measures || writes) {
    update_totals();
    solution = step.solution();
  }
  if (measures) {
    Report numbers;
    // The last row has the report's digits.
    monitoring.measure_step(*solution, time_.time, step.last ? 0 : tolerance_of_rows(*steps_),
                            numbers);
    numbers.totals = time_.totals[0];
    if (at_start) history_->begin(numbers);
    for (const double time : rows) history_->add(time, step.taken, numbers);
  }
  return writes ? std::optional(monitoring.arrays(*solution, time_.time)) : std::nullopt;
}

}  // namespace vmsdg
