#pragma once

#include "app/monitoring.hpp"
#include "app/progress.hpp"
#include "io/history.hpp"
#include "solver/time/stepper.hpp"

namespace vmsdg {

/// The steps of -ts_max_time within a run, with its history and its frames. Collective throughout.
class TimeRun {
 public:
  /// Writes the files of -output for a solution, as a frame or not.
  using Writer = std::function<void(Results, bool as_frame)>;

  /// `resumed` is the time of -restart.
  TimeRun(const Settings& settings, std::optional<SavedTime> resumed);

  /// From `first`, or else from the initial value. The last time is left to the caller to write.
  Outcome solve(const std::shared_ptr<const Discretization>& dg, const DiscreteFunction* first,
                Monitoring& monitoring, const Writer& write, Progress& progress, Report& report);

  const SavedTime& time() const { return time_; }
  /// Whether the last time is a frame that is not written yet.
  bool ends_on_frame() const { return ends_on_frame_; }

 private:
  void after_step(const StepView& step, Monitoring& monitoring, const Writer& write,
                  Progress& progress, Report& report);

  const Settings* settings_;
  bool resumed_;
  SavedTime time_;
  double start_;
  bool ends_on_frame_ = false;
  std::optional<History> history_;
};

}  // namespace vmsdg
