#pragma once

#include "adapt/settings.hpp"
#include "solver/steady/steady_solver.hpp"

namespace vmsdg {

/// u′ ≈ û − ū, where û solves the problem with the reference scheme in the next degree.
struct HierarchicalEstimate {
  std::shared_ptr<const Discretization> discretization;  ///< that of û
  Owned<Vec> coarse;                                     ///< ū
  Owned<Vec> residual;                                   ///< of ū
  /// What each cell's residual causes nearby. It does not depend on the ranks.
  Owned<Vec> local;
  /// That and what comes from afar: the pollution by a singularity, or the errors from upstream.
  Owned<Vec> whole;
  bool same_scheme = true;  ///< as that of ū
};

/// Changes the residual of ū, which is tested by the functions of `next`.
using ResidualChange = std::function<void(const Discretization& next, Vec residual)>;

/// Finds the local part of u′ by smoothing alone, and takes it for the whole. Collective.
HierarchicalEstimate local_fine_scales(const Solution& solution, const ResidualChange& amend = {});

/// Finds u′ by one cycle of two-level multigrid, whose coarse level is the `solver` that gave ū.
/// Stretched cells take a whole solve instead. Collective.
HierarchicalEstimate estimate_fine_scales(const Solution& solution, SteadySolver& solver,
                                          const SolverSettings& settings);

}  // namespace vmsdg
