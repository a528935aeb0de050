#pragma once

#include <petscksp.h>

#include "solver/algebra/default_options.hpp"
#include "solver/multigrid/continuous_space.hpp"
#include "solver/multigrid/cycle.hpp"

namespace vmsdg {

/// BoomerAMG, or GAMG without hypre. `level` is how the options of `pc` begin, as "-mg_coarse_".
void set_algebraic_multigrid(PC pc, const std::string& level, int dimension,
                             DefaultOptions& defaults);

/// One cycle of algebraic multigrid is enough for diffusion, and an incomplete factorisation for a
/// fast flow that passes through. For other flows the level is factorised while that is cheap, and
/// else iterated on. Returns whether the preconditioner needs a monotone matrix. Collective.
bool set_coarse_solver(KSP ksp, const ContinuousSpace& linear, CoarseProblem problem,
                       const SolverSettings& settings, DefaultOptions& defaults);

}  // namespace vmsdg
