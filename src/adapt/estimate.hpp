#pragma once

#include "adapt/settings.hpp"
#include "solver/steady/steady_solver.hpp"

namespace vmsdg {

/// The error of a solution, from its fine scales.
struct Estimate {
  double total = 0;
  std::vector<double> cells;  ///< the error that lies in each owned cell
  /// For marking: the squared error that each owned cell causes, here or elsewhere, up to one
  /// factor.
  std::vector<double> indicators;
  /// What `total` would be if ū were wrong in its first digit, at random. Round-off is a part of
  /// it.
  double scale = 0;
};

/// `solver` is the one that gave the solution. The cells must be simplices. Collective.
Estimate estimate_error(const Solution& solution, SteadySolver& solver,
                        const SolverSettings& settings, ErrorNorm norm);

}  // namespace vmsdg
