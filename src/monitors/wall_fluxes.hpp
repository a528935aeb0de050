#pragma once

#include "discretization/wall/wall_solution.hpp"
#include "monitors/fluxes.hpp"

namespace vmsdg {

/// The fluxes of ū + u′ through the boundary. Constants are no test functions in a cell with
/// layers, so what its balance leaves goes through its walls, and the whole domain conserves.
/// Collective.
Outflow boundary_fluxes(const WallSolution& solution);

}  // namespace vmsdg
