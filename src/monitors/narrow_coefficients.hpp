#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// A coefficient conducts along a thin feature by its integral, and resists across it by the
/// integral of its reciprocal. The solution is off by about the share of these that the cells miss.
inline constexpr double tolerated_miss = 0.1;

void warn_of_narrow_feature(const char* option);

/// Warns of features of ν, and of a velocity that is integrated by parts, that are narrower than
/// the cells. The solution follows those, so no better rule would do. Collective.
void check_narrow_coefficients(const WeakForm& form);

}  // namespace vmsdg
