#pragma once

#include "adapt/estimate.hpp"
#include "quantities/quantities.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// A quantity with the fine scales' share added, and the error that is left in it.
struct WeightedResidual {
  double value = 0;
  Estimate estimate;  ///< its cells and its indicators are the cells' shares in the error
};

/// For any steady system that is solved, with any scheme and shape of cell. The cells are in the
/// order of its first unknown. Throws a ConvergenceError if it fails. Collective.
WeightedResidual weigh_residual(const System& system, Quantities& quantities,
                                const std::string& name);

}  // namespace vmsdg
