#pragma once

#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

/// An answer that leaves this share of the load unmet is none.
inline constexpr double worthless_residual = 0.5;

/// For a singular matrix: of all that solve the equations as far as they can be solved, the one
/// nearest to the solution of upwinded interior penalty, in that method's norm. Warns
/// of that, or returns why it has failed. Collective.
std::string solve_singular(LinearSystem& system, Vec solution);

}  // namespace vmsdg
