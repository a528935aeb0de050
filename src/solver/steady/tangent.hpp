#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// A problem that is linearised at a solution, with the data for which that solves it too. It
/// points to the mesh. Collective.
Problem tangent_problem(const Solution& solution, Problem problem);

/// The same function as the solution of the problem that is linearised at it, whose fine scales are
/// its own to first order. Collective.
Solution as_linear(const Solution& solution);

}  // namespace vmsdg
