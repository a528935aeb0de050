#pragma once

#include "io/saved/saved_run.hpp"
#include "system/system.hpp"

namespace vmsdg {

Coefficients coefficients_of(const SavedRun& saved);

/// Gives a system the solutions of -load, each with the weak form at its time and its state.
/// Collective.
void take_saved_solutions(System& system, const SavedRun& saved);

}  // namespace vmsdg
