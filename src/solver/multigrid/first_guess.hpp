#pragma once

#include <petscksp.h>

#include <functional>

namespace vmsdg {

/// Improves z for the right side r, on a level.
using LevelSmoother = std::function<void(int level, Vec r, Vec z)>;

/// Solves A x = b roughly among the functions of a PCMG's second level from the top, whose `matrix`
/// must be positive definite. Returns false, and leaves x alone, if that fails. Collective.
bool solve_below_top(PC multigrid, Mat matrix, const LevelSmoother& smooth, Vec b, Vec x);

}  // namespace vmsdg
