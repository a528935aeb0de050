#pragma once

#include "solver/linear_solver.hpp"

namespace vmsdg {

/// Solves a steady problem that uses u, by Newton's method from `guess` or else from -pde_initial.
/// If that fails, it follows the problem in a pseudo-time until it succeeds. Collective.
Outcome solve_nonlinear(const std::shared_ptr<const Discretization>& dg,
                        const SolverSettings& settings, const ResidualWatcher& watch,
                        const DiscreteFunction* guess = nullptr);

}  // namespace vmsdg
