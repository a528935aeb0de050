#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// Warns where f, c or ν changes so fast with another unknown that the cells' rule misses it. A
/// much finer rule tells. Collective.
void check_narrow_couplings(const WeakForm& form);

}  // namespace vmsdg
