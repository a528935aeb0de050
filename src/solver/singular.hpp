#pragma once

#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {

/// For a singular matrix: of all that solve the equations as far as they can be solved, the one
/// nearest to the solution of upwinded interior penalty, in that method's norm. Returns the
/// residual over the load. Collective.
double solve_singular(LinearSystem& system, const SolverSettings& settings, Vec solution);

}  // namespace vmsdg
