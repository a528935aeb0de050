#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The L² projection of -pde_initial, which is zero where that is not given. A cell that a jump
/// cuts holds as much S as the formula does. Collective.
Owned<Vec> project_initial_value(const Discretization& dg);

}  // namespace vmsdg
