#pragma once

#include "adapt/cycle_record.hpp"
#include "system/system.hpp"

namespace vmsdg {

inline constexpr const char* no_memory =
    "the memory holds no finer mesh. Raise -dg_degree, or use more machines";

std::vector<int> degrees_of(const System& system);
/// Of unknowns with these degrees, in one simplex.
std::int64_t entries_in_cell(const Mesh& mesh, std::span<const int> degrees);

/// The most cells that a later mesh may have.
struct CellLimit {
  std::int64_t cells = 0;
  bool of_memory = false;  ///< or of PETSc's indices; else it is that of -adapt_max_dofs
  std::string obstacle{};  ///< a clause that names it
};

/// Collective.
CellLimit cell_limit(const System& system, const AdaptSettings& settings);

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
