#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// Warns of features of ν, and of a velocity that is integrated by parts, that are narrower than
/// the cells. The solution follows those, so no better rule would do. Collective.
void check_narrow_coefficients(const WeakForm& form);

}  // namespace vmsdg
