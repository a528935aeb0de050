#pragma once

#include "solver/algebra/solver_settings.hpp"
#include "solver/facts.hpp"

namespace vmsdg {

/// The defaults below -pc_type mg.
void choose_multigrid(SolverSettings& settings, const SolverFacts& facts);

}  // namespace vmsdg
