#pragma once

#include <chrono>
#include <optional>
#include <vector>

#include "adapt/cycle_record.hpp"
#include "adapt/goal.hpp"
#include "adapt/system_estimate.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {

/// Cuts a mesh of other shapes into simplices, refuses it if it is past the limit already, and
/// chooses its first cuts. Fields from files may jump at any of its faces. Collective.
void prepare_to_adapt(Mesh& mesh, std::span<const int> degrees, const AdaptSettings& settings,
                      bool has_fields);

/// Refuses a norm that the problem's solution does not have.
void require_finite_norm(const AdaptSettings& settings, const System& first);

/// The cycles of solving, estimating, marking and refining. Only the findings of the last cycle
/// reach the user, and one more if it falls short of the tolerance. Collective throughout.
class Cycles {
 public:
  /// A `goal` takes the place of the norm, and must outlive it.
  explicit Cycles(const AdaptSettings& settings, GoalEstimator* goal = nullptr)
      : settings_(settings), goal_(goal) {}

  /// Solves the first system or that of refine(), and estimates. If a later cycle fails or is no
  /// better, the one before it stands, with its record.
  SolverRecord solve(const std::shared_ptr<System>& system, const SolverSettings& settings,
                     const ResidualWatcher& watch);
  /// The system on a finer mesh; null if there is no need for one, or no way to it.
  std::shared_ptr<System> refine();

  /// The one that stands.
  const std::shared_ptr<System>& system() const { return system_; }
  const std::vector<AdaptCycle>& all() const { return cycles_; }
  /// Under a goal it has only the joint part.
  const std::optional<SystemEstimate>& estimate() const { return estimate_; }

 private:
  using Clock = std::chrono::steady_clock;

  void attempt(const std::function<void()>& work);
  const char* only_noise() const;
  bool assess(System& system, const SolverSettings& settings, const SolverRecord& record);
  double largest_shape_error() const;
  std::shared_ptr<System> bisect();
  void conclude();

  AdaptSettings settings_;
  GoalEstimator* goal_;
  Clock::time_point start_ = Clock::now();
  std::vector<AdaptCycle> cycles_;
  // Of the last cycle that was completed:
  std::shared_ptr<System> system_;
  SolverRecord record_;
  std::optional<SystemEstimate> estimate_;
  std::vector<Finding> found_;
  std::vector<Finding> found_on_next_;
  Coefficients guesses_;  ///< on the next mesh
  /// What is in the way of another; no words if the run has all that it asked for.
  std::optional<std::string> obstacle_;
  double shape_error_ = 0;
  bool fills_limit_ = false;
};

}  // namespace vmsdg
