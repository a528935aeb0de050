#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Warns of a contact in u whose H is negative at the solution, whose largest |u| is `size`. On the
/// way there any sign may do. Collective.
void check_contacts(const Solution& solution, double size);

}  // namespace vmsdg
