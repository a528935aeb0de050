#include "app/recorder.hpp"

namespace vmsdg {

Recorder::Recorder(const Discretization& dg, const Settings& settings,
                   const std::optional<SavedTime>& resumed)
    : has_frames_(settings.time->every.has_value()),
      time_(resumed.value_or(SavedTime{})),
      totals_(dg, time_.totals.value_or(Totals{.since = time_.time})) {
  if (const auto& path = settings.monitors.history)
    history_.emplace(dg.mesh().comm, *path, resumed ? std::optional(time_.time) : std::nullopt);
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
  if (history_ || writes) {
    update_totals();
    solution = step.solution();
  }
  if (history_) {
    Report numbers;
    monitoring.measure_step(*solution, numbers);
    numbers.totals = time_.totals;
    history_->add(time_.time, step.taken, numbers);
  }
  return writes ? std::optional(monitoring.arrays(*solution)) : std::nullopt;
}

}  // namespace vmsdg
