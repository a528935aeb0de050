#pragma once

#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

/// Warns of what is known of the scheme's method at its degree.
void warn_of_caveat(const Scheme& scheme);

/// Warns if the user's penalty may be too small; `indefinite` if it is known to be.
void warn_of_penalty(const LinearSystem& system, bool indefinite);

}  // namespace vmsdg
