#pragma once

#include <functional>

#include "solver/nonlinear/equation_system.hpp"

namespace vmsdg {

/// Solves a system whose ramps are too narrow for Newton's method from u: first with wide ones,
/// of about the blocks' `first_widths`, and then with ever narrower. `solve` works on u, and is
/// told whether the ramps are the final ones. Returns whether it has succeeded. Collective.
bool narrow_ramps(EquationSystem& system, Vec u, const std::vector<double>& first_widths,
                  const std::function<bool(bool is_final)>& solve);

/// Solves a time step that moves a front too far for Newton's method from u, by way of ever longer
/// shares of the step. `solve` works on u. Returns whether it has succeeded. Collective.
bool lengthen_step(Vec u, const std::function<bool(double share)>& solve);

}  // namespace vmsdg
