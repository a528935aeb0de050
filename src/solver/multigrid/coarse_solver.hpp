#pragma once

#include <petscksp.h>

#include "solver/algebra/default_options.hpp"
#include "solver/multigrid/continuous_matrix.hpp"
#include "solver/multigrid/cycle.hpp"

namespace vmsdg {

/// BoomerAMG, or GAMG without hypre. `level` is how the options of `pc` begin, as "-mg_coarse_".
void set_algebraic_multigrid(PC pc, const std::string& level, int dimension,
                             DefaultOptions& defaults);

/// Returns what the preconditioner needs of the matrix.
Taming set_coarse_solver(KSP ksp, CoarseSolver solver, int dimension, bool symmetric,
                         const SolverSettings& settings, DefaultOptions& defaults);

}  // namespace vmsdg
