#pragma once

#include "adapt/estimate.hpp"
#include "adapt/goal_record.hpp"
#include "quantities/quantities.hpp"
#include "system/system.hpp"

namespace vmsdg {

struct GoalEstimate {
  GoalRecord record;
  Estimate estimate;  ///< its cells and its indicators are the cells' shares in the error
};

/// The error of one quantity on each mesh of a run: by guaranteed bounds where they serve, and else
/// by the dual-weighted residual.
class GoalEstimator {
 public:
  /// The quantities must outlive it. Without `adapt`, the mesh stays as it is.
  GoalEstimator(std::string name, Quantities& quantities, std::optional<AdaptSettings> adapt)
      : name_(std::move(name)), quantities_(&quantities), adapt_(adapt) {}

  /// For a steady system that is solved; the cells are in the order of its first unknown. Throws a
  /// ConvergenceError if nothing can be said. Collective.
  GoalEstimate assess(System& system, const SolverSettings& settings);

 private:
  struct Step {
    double value, error;
  };

  bool is_out_of_reach(const GoalRecord& bounded, const System& system, int unknown) const;
  GoalEstimate estimated(const System& system);

  std::string name_;
  Quantities* quantities_;
  std::optional<AdaptSettings> adapt_;
  std::optional<Step> last_;  ///< the weighted residual's own, on the mesh before
  bool gave_up_bounds_ = false;
};

}  // namespace vmsdg
