#pragma once

#include "adapt/limits.hpp"
#include "adapt/moving/carry.hpp"
#include "adapt/moving/check_schedule.hpp"
#include "adapt/moving/error_tracker.hpp"
#include "adapt/moving/foresight.hpp"

namespace vmsdg {

/// Keeps the mesh of a run in time fit for its solution. Every few steps it estimates the error.
/// If that is too large, the steps go back to the last checkpoint, on a finer mesh. If not, they
/// have a new checkpoint, and the mesh may change there for what is to come. Collective throughout.
class MovingMesh {
 public:
  /// `bounds` has one for each unknown.
  MovingMesh(std::shared_ptr<const Forest> forest, const AdaptSettings& settings,
             const TimeSettings& time, std::vector<std::optional<ValueBounds>> bounds);

  /// Looks at the initial values, by the plan's stepped unknowns. The mesh may then have to change.
  void prepare(const System& system, const std::vector<Owned<Vec>>& values);

  enum class Verdict : std::uint8_t { none, passed, failed };
  /// At the start of the steps on a mesh, and after each. A state that `is_shown` is checked.
  Verdict follow(const System& system, std::span<const StepView> steps, bool is_shown);

  /// Whether the steps must stop for next_system(). They go on from the checkpoint.
  bool must_change() const { return change_.has_value(); }
  /// Gives up a change after a check that was passed.
  void stay() { change_.reset(); }
  std::shared_ptr<System> next_system(const System& system);
  /// For its steady unknowns.
  Coefficients take_guesses() { return std::exchange(guesses_, {}); }
  /// Those of the checkpoint, once it has discretized its stepped unknowns. There are none if that
  /// is the initial value.
  std::vector<Owned<Vec>> take_values(const System& system);
  /// See ErrorTracker.
  std::vector<Owned<Vec>> take_settling(const System& system) {
    return errors_.take_settling(system);
  }
  /// The share of the range of u that a step may err by, if the tolerance tells.
  std::optional<double> share_for_steps() const;

  const std::shared_ptr<const Forest>& forest() const { return forest_; }
  LimiterMeter& limiter_meter(int unknown) { return errors_.limiter_meter(unknown); }
  const ErrorTracker& errors() const { return errors_; }
  /// Of the checks that were passed.
  double largest_error() const { return largest_error_; }
  int meshes() const { return meshes_; }
  std::int64_t most_dofs() const { return most_dofs_; }
  int steps_at_checkpoint() const { return checkpoint_steps_; }

 private:
  struct Attempt {
    double error;
    std::int64_t cells;
  };

  void start(const System& system, std::span<const StepView> steps);
  Verdict check(const System& system, std::span<const StepView> steps);
  void keep(const System& system, std::span<const StepView> steps);
  /// The checkpoint's values, as far as larger cells may lose of them.
  std::vector<std::vector<double>> outer_values() const;
  void find_limit(const System& system);
  double aim(MeshPlanner& planner) const;
  bool is_in_vain(double error);
  TimeWindow affordable_window(MeshPlanner& planner, double longest, bool is_limited);
  void look_ahead(MeshPlanner& planner, double time, double error);
  /// Plans the change, unless no mesh that fits would differ.
  void plan_within_limit(MeshPlanner& planner, TimeWindow& window, bool coarsens);
  /// If the last estimate is above the tolerance.
  void warn_once(double time, const std::string& obstacle);

  std::shared_ptr<const Forest> forest_;
  AdaptSettings settings_;
  TimeSettings time_;
  std::vector<std::optional<ValueBounds>> bounds_;
  ErrorTracker errors_;
  CheckSchedule schedule_;
  Foresight foresight_;

  // The checkpoint, by the plan's stepped unknowns.
  Discretizations kept_on_;
  std::vector<std::vector<double>> kept_;
  std::vector<std::shared_ptr<const LayeredFunction>> kept_layers_;  ///< null without any
  double checkpoint_time_ = 0;
  int checkpoint_steps_ = 0;
  std::vector<Attempt> attempts_;  ///< that have failed since

  std::optional<MeshChange> change_;
  std::optional<MeshTransfer> transfer_;
  Coefficients guesses_;

  bool is_prepared_ = false;
  CellLimit limit_;
  double closure_ = 2;   ///< the cells that a plan adds to the first mesh, over the ideal
  double window_ = 0;    ///< that the mesh was made for
  double hopeless_ = 0;  ///< an error that refining does not lower
  double largest_error_ = 0;
  bool warned_ = false;
  int meshes_ = 0;
  std::int64_t most_dofs_ = 0;
};

}  // namespace vmsdg
