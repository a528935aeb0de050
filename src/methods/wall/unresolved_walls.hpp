#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// Warns of each group of walls along the flow whose layer ū does not resolve. No balance fixes the
/// flux there, as it does where the flow leaves, so it rests on the model's shape. Collective.
void warn_of_unresolved_walls(const WeakForm& form, const DiscreteFunction& u, double range);

}  // namespace vmsdg
