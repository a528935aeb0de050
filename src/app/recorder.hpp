#pragma once

#include <deque>
#include <optional>

#include "app/observer.hpp"
#include "flux/flow_check.hpp"
#include "io/history.hpp"
#include "monitors/totals_meter.hpp"

namespace vmsdg {

/// Keeps the totals, the history and the frames of a run in time, as the watcher of its steps.
/// Collective throughout.
class Recorder {
 public:
  /// `resumed` is the time of -restart. The settings must outlive it.
  Recorder(MPI_Comm comm, const Settings& settings, const std::optional<SavedTime>& resumed);

  /// Goes on from the last checkpoint, or else from the start, with this system. Its unknowns must
  /// be discretized, and the steady ones solved. It must last until the next.
  void take_up(const System& system);
  /// After a step whose u is still there. Any that follow may be taken back.
  void set_checkpoint();
  /// Writes the history's rows so far, which can then not be taken back.
  void write_rows();

  /// Adds the step to the history. Returns the arrays to write if it is a frame, and they point to
  /// `solutions`. The last time is left to the end of the run.
  std::vector<Results> record(std::span<const StepView> steps, Observer& observer,
                              std::vector<Solution>& solutions);

  /// For one of the plan's stepped unknowns, by its place among those.
  RunningIntegrals integrals(int place) const { return stepped_[place].totals.integrals(); }
  /// Brings the totals of time() up to the last step, whose u must still be there.
  void update_totals();
  /// Warns if a velocity has made or lost much, whether or not the steps have failed. One that uses
  /// partners is judged by the `last` solutions, if there are any.
  void check_flow(std::span<const Solution> last) const;

  /// Whether a step to this time brings a row of -monitor_times.
  bool is_listed(double time) const;
  const SavedTime& time() const { return time_; }
  /// Whether the last time is a frame that is not written yet.
  bool ends_on_frame() const { return ends_on_frame_; }
  bool has_whole_history() const { return history_ && history_->whole(); }

 private:
  struct Stepped {
    int unknown;
    TotalsMeter totals;
    std::optional<FlowCheck> flow;
  };
  struct Steady {
    int unknown;
    SteadyTotals totals;
    double since;
  };

  /// All that outlasts a mesh.
  struct Checkpoint {
    SavedTime time;
    std::span<const double> waiting;
    bool begun = false;
    // By the stepped unknowns; empty at the start.
    std::vector<double> held{};
    std::vector<FlowCheck::Tally> leaks{};
  };

  /// The times of the history's rows that a step brings.
  std::span<const double> rows_at(const double& time);

  const System* system_ = nullptr;
  const TimeSettings* steps_;
  bool has_frames_;
  Checkpoint checkpoint_;
  double start_;
  SavedTime time_;
  std::span<const double> waiting_;  ///< of -monitor_times
  std::deque<Stepped> stepped_;
  std::vector<Steady> steady_;
  bool ends_on_frame_ = false;
  bool begun_ = false, has_header_ = false;
  std::optional<History> history_;
};

}  // namespace vmsdg
