#pragma once

#include <petscksp.h>

#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/petsc_options.hpp"
#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// BoomerAMG, or GAMG without hypre. `level` is how the options of `pc` begin, as "-mg_coarse_".
void set_algebraic_multigrid(PC pc, const std::string& level, int dimension,
                             DefaultOptions& defaults);

/// One cycle of algebraic multigrid is enough for diffusion, and an incomplete factorisation for a
/// fast flow that passes through. For other flows the level is factorised while that is cheap, and
/// else iterated on.
void set_coarse_solver(PC multigrid, const ContinuousSpace& linear, LinearSystem& system,
                       bool assembled, DefaultOptions& defaults);

}  // namespace vmsdg
