#pragma once

#include "adapt/cycle_record.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// The most cells that the memory and PETSc's indices allow a later cycle. Collective.
std::int64_t affordable_cells(const System& system, const AdaptSettings& settings);

/// Whether the estimate has come down to the noise that round-off and a solver with this relative
/// tolerance leave. `scale` is the last Estimate::scale.
bool has_reached_noise(std::span<const AdaptCycle> cycles, double scale, double solver_tolerance);

/// Whether that noise has made the `next` cycle worse than the one before.
bool is_spoilt_by_noise(const AdaptCycle& before, const AdaptCycle& next, double scale);

/// How many cycles in a row have added few cells, and gained nothing.
int stalled_cycles(std::span<const AdaptCycle> cycles);

/// Whether relative errors have stayed near one while the cells grew a hundredfold.
bool stays_all_error(std::span<const AdaptCycle> cycles);

}  // namespace vmsdg
