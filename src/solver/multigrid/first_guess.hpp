#pragma once

#include <petscksp.h>

#include <functional>

namespace vmsdg {

/// Improves z for the right side r, on a level.
using LevelSmoother = std::function<void(int level, Vec r, Vec z)>;

/// Solves A x = b roughly among the functions of a PCMG's second level from the top, whose `matrix`
/// must be positive definite. Leaves x alone if that fails. Its KSP has the options that start with
/// -mg_guess_. Returns the iterations. Collective.
int solve_below_top(PC multigrid, Mat matrix, const LevelSmoother& smooth, Vec b, Vec x);

}  // namespace vmsdg
