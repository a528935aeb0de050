#pragma once

#include "discretization/discretization.hpp"
#include "discretization/mass/bounds.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// Where ν is zero beside a front, nothing damps the polynomials. Warns if the `extremes` of such a
/// solution lie far beyond its data and the means of its cells. Collective.
void warn_of_overshoot(const Solution& solution, const ValueRange& extremes);

/// Between solubilities, u leaves the range of its data. Warns at once of bounds that may cut off
/// what a material would hold in equilibrium with them. Collective.
void warn_of_tight_bounds(const Discretization& dg, const ValueBounds& bounds, Course course);

}  // namespace vmsdg
