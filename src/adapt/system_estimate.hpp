#pragma once

#include "adapt/estimate.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// The errors of all unknowns of a run; often there is just one.
struct SystemEstimate {
  /// With what it inherits from those that it uses, and in the order of its own cells.
  std::vector<Estimate> each;
  /// What each error is measured against: its unknown's variation, or 1 if there is no other.
  std::vector<double> sizes;
  /// The largest error over its size, and the indicators of all in the first one's order of cells.
  Estimate joint;
  int worst = 0;
  double solver_tolerance = 0;  ///< zero if it is not known
};

/// For a steady system that is solved, on simplices. Those `at_rest` are only round-off, and count
/// for nothing. Throws a ConvergenceError if it fails. Collective.
SystemEstimate estimate_errors(System& system, const SolverSettings& settings, ErrorNorm norm,
                               std::span<const int> at_rest);

}  // namespace vmsdg
