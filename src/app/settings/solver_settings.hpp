#pragma once

#include "options/options.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {

SolverSettings read_solver_settings(const Options& options);

}  // namespace vmsdg
