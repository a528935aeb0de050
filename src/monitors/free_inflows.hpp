#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Warns where the flow enters through a flux or Robin face, and the scheme cannot find u there,
/// and where it piles u up against a total flux in a layer that the mesh does not resolve.
/// `least` and `most` are the extremes of u. Collective.
void check_free_inflows(const Solution& solution, double least, double most);

}  // namespace vmsdg
