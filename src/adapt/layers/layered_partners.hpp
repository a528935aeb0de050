#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// A problem whose formulas see ū + u′ of the unknowns with layers, in place of their ū. It points
/// to the solutions, of which there is one for each unknown. Collective.
Problem seeing_layers(Problem problem, std::span<const Solution> solutions);

}  // namespace vmsdg
