#pragma once

#include <functional>

#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// Solves an equation whose ramps are too narrow for Newton's method from u: first with wide ones,
/// of about `first_width`, and then with ever narrower. `solve` works on u, and is told whether the
/// ramps are the final ones. Returns whether it has succeeded. Collective.
bool narrow_ramps(Equation& equation, Vec u, double first_width,
                  const std::function<bool(bool is_final)>& solve);

}  // namespace vmsdg
