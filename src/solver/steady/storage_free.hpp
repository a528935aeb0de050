#pragma once

#include "solver/steady/continuation.hpp"

namespace vmsdg {

/// Solves for the unknowns that have no storage in a run in time, with the others as they are.
/// Collective throughout.
class StorageFreeUnknowns {
 public:
  /// Null if there are none.
  static std::unique_ptr<StorageFreeUnknowns> of(const CoupledUnknowns& all,
                                                 const SolverSettings& settings);
  StorageFreeUnknowns(const CoupledUnknowns& own, std::vector<int> blocks,
                      const SolverSettings& settings);

  /// Changes their blocks of a u of `system`, which is at that time. They start from what those
  /// hold, or else `from_last` from the last answer. Throws a ConvergenceError if it fails.
  void settle(EquationSystem& system, double time, Vec u, bool from_last = false);
  void hold_sources_until(double time) { solver_.system().hold_sources_until(time); }
  SolverRecord take_record() { return solver_.take_record(); }

 private:
  std::vector<int> blocks_;
  NonlinearSolver solver_;
  Owned<Vec> own_, settled_;  ///< the second is the last u
  std::optional<double> time_;
};

}  // namespace vmsdg
