#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The same function as the solution of the problem that is linearised at it, whose fine scales are
/// its own to first order. Collective.
Solution as_linear(const Solution& solution);

}  // namespace vmsdg
