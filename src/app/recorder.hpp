#pragma once

#include <optional>

#include "app/monitoring.hpp"
#include "flux/flow_check.hpp"
#include "io/history.hpp"
#include "monitors/totals_meter.hpp"

namespace vmsdg {

/// Keeps the totals, the history and the frames of a run in time, as a callback of its steps.
/// Collective throughout.
class Recorder {
 public:
  /// `resumed` is the time of -restart. The settings must outlive it.
  Recorder(const Discretization& dg, const Settings& settings,
           const std::optional<SavedTime>& resumed);

  /// Adds the step to the history. Returns the arrays to write if it is a frame, and they point to
  /// `solution`. The last time is left to the end of the run.
  std::optional<Results> record(const StepView& step, Monitoring& monitoring,
                                std::optional<Solution>& solution);

  RunningIntegrals integrals() const { return totals_.integrals(); }
  /// Brings the totals of time() up to the last step, whose u must still be there.
  void update_totals() { time_.totals = {totals_.totals()}; }
  /// Warns if the velocity has made or lost much, whether or not the steps have failed.
  void check_flow() const {
    if (flow_) flow_->check_steps(totals_.carried());
  }

  const SavedTime& time() const { return time_; }
  /// Whether the last time is a frame that is not written yet.
  bool ends_on_frame() const { return ends_on_frame_; }
  bool has_whole_history() const { return history_ && history_->whole(); }

 private:
  /// The times of the history's rows that a step brings.
  std::span<const double> rows_at(const double& time);

  const TimeSettings* steps_;
  std::span<const double> waiting_;  ///< of -monitor_times
  bool has_frames_;
  SavedTime time_;
  TotalsMeter totals_;
  std::optional<FlowCheck> flow_;
  double duration_ = steps_->final - time_.time;
  bool ends_on_frame_ = false;
  bool begun_ = false;
  std::optional<History> history_;
};

}  // namespace vmsdg
