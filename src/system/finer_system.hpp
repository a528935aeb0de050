#pragma once

#include "system/system.hpp"

namespace vmsdg {

/// û: the solutions of a steady system by the reference scheme, in higher degrees.
struct FinerSystem {
  /// `effort` is that of the quadrature. Throws a ConvergenceError if it fails. Collective.
  FinerSystem(const System& solved, int more_degrees, const SolverSettings& settings,
              std::optional<double> effort = {});

  System system;
  std::vector<Solution> fine;
  std::vector<DiscreteFunction> coarse;  ///< each ū in the space of its û
};

/// Of all its unknowns, which must be discretized.
std::int64_t dofs_of(const System& system);

}  // namespace vmsdg
