#pragma once

#include "discretization/discretization.hpp"
#include "solver/fronts/data_range.hpp"

namespace vmsdg {

/// Where ν is zero beside a front, nothing damps the polynomials. Warns if the `extremes` of such a
/// solution lie far beyond its data and the means of its cells. Collective.
void warn_of_overshoot(const Solution& solution, const ValueRange& extremes);

}  // namespace vmsdg
