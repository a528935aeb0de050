#pragma once

#include "adapt/layers/layered_scales.hpp"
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
  /// If the solution has a method's layers. Then û has them too, it is compared with the solution
  /// and its layers, and the vectors above are projections.
  std::optional<LayeredScales> layers{};

  bool has_layers(int cell) const { return layers && layers->in(cell); }
};

/// Changes the residual of ū, which is tested by the functions of `next`, and may give a first
/// guess for u′, which is zero.
using ResidualChange = std::function<void(const Discretization& next, Vec residual, Vec guess)>;

/// Finds the local part of u′ by smoothing alone, and takes it for the whole. Collective.
HierarchicalEstimate local_fine_scales(const Solution& solution, const ResidualChange& amend = {});

/// What local_fine_scales() starts from. Collective.
Owned<Vec> residual_in_next_degree(const Solution& solution);

/// Finds u′ by one cycle of two-level multigrid, whose coarse level is the `solver` that gave ū.
/// Stretched cells and layers take a whole solve instead. Collective.
HierarchicalEstimate estimate_fine_scales(const Solution& solution, SteadySolver& solver,
                                          const SolverSettings& settings);

/// Takes a simplex's nodal values to those of the next degree.
Matrix embedding_of(int dimension, int degree);

/// Applies a matrix to each cell's entries. `to` gains the result.
void add_cell_products(const Matrix& matrix, Vec from, Vec to, int cells);

}  // namespace vmsdg
