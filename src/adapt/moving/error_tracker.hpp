#pragma once

#include "adapt/moving/check_schedule.hpp"
#include "adapt/moving/limiter_meter.hpp"
#include "adapt/moving/mesh_planner.hpp"
#include "adapt/moving/running_estimate.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// The errors of all unknowns through a run in time. Those of a system are relative to the largest
/// variation that each has had. Collective throughout.
class ErrorTracker {
 public:
  ErrorTracker(const AdaptSettings& settings, int unknowns, const TimeSettings& time);

  /// `values` are by the plan's stepped unknowns.
  void start_from_initial_values(const System& system, const std::vector<Owned<Vec>>& values);
  LimiterMeter& limiter_meter(int unknown) { return tracked_[unknown].limiter; }
  /// At the start of the steps on a mesh.
  void start();
  /// Estimates at a step that lies `elapsed` after the last keep(), of which u has changed as it
  /// does now for a `span`.
  void follow(const System& system, std::span<const StepView> steps, double elapsed, double span);
  /// Makes the last estimate that of the checkpoint.
  void keep();
  /// For the step of follow(). Until then, features are taken to go with the flow.
  void find_motion(const System& system, const CheckSchedule& schedule);

  /// Takes the checkpoint's u′ to the next mesh of a forest, with what that loses of its `values`,
  /// and then into the order of the next system.
  void move(const System& system, const std::vector<std::vector<double>>& values,
            const MeshTransfer& transfer);
  void leave_mesh();
  void arrive(const System& system, const Mesh& mesh);
  /// How far ū may move as it settles on its mesh, by the plan's stepped unknowns: the largest u′
  /// in a cell and its neighbours. Only the part of u′ that ū cannot hold then stays.
  std::vector<Owned<Vec>> take_settling(const System& system);

  /// What largest() is to stay below. Without -adapt_tolerance it is as low as makes sense.
  double tolerance() const { return settings_.tolerance.value_or(1); }
  /// The same over the variation of u; infinite if either is missing.
  double relative_tolerance() const;
  /// The longest Accumulation::life at the last estimate.
  double life_of_errors() const { return life_; }
  /// Of any unknown, as far as it is above round-off.
  double largest() const { return worst().error / worst().size; }
  /// That one's error as -adapt_tolerance counts it.
  double reported() const {
    return std::hypot(worst().error, worst().last.accumulated.so_far) / worst().unit;
  }
  /// Whether that may be no more than what steps with these tolerances leave.
  bool may_be_noise(double share, double absolute) const;
  /// " of A, over its variation," or nothing.
  std::string of_worst() const;

  std::vector<UnknownErrors> by_cells_of(const Mesh& mesh) const;
  /// In the order of the unknown's own cells; empty if it has no estimate on this mesh.
  const std::vector<double>& squares(int unknown) const { return tracked_[unknown].last.squares; }

 private:
  struct Tracked {
    std::shared_ptr<const Discretization> on;
    RunningEstimate last;
    FeatureMotion motion;
    LimiterMeter limiter;
    std::vector<double> u;
    std::vector<double> kept_fine;
    double error = 0;
    double variation = 0;
    double unit = 1;  ///< of -adapt_tolerance
    double size = 1;  ///< the same, less what adds up in time, but no less than round-off allows
  };

  const Tracked& worst() const;
  void take(int unknown, const Solution& solution, RunningEstimate estimate, double least_size = 0);
  void estimate_steady_unknowns(const System& system);

  AdaptSettings settings_;
  double final_;
  double life_ = 0;
  double least_size_;  ///< of an unknown of a system
  std::vector<Tracked> tracked_;
};

}  // namespace vmsdg
