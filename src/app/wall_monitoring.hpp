#pragma once

#include "discretization/discretization.hpp"
#include "io/views/results.hpp"
#include "monitors/probes.hpp"
#include "monitors/wall_errors.hpp"
#include "monitors/wall_fluxes.hpp"

namespace vmsdg {

// What the wall model adds to the monitors and the output files. Collective throughout.

using SharedWallSolution = std::shared_ptr<const WallSolution>;

/// Null without the model. It points to `solution`.
SharedWallSolution wall_solution(const Solution& solution);

/// Empty for null.
KnownSolution::FineScales fine_scales_of(SharedWallSolution wall);

/// All but the errors. Warns of the walls whose flux is in doubt.
WithModel measure_with_model(const SharedWallSolution& wall, const Probes& probes);

/// The fine-scale integrals judge an interface model, and in the band the faces hold more than
/// that.
void leave_out_walls(const WallSolution& wall, CellSelection& selection);

/// The array `u_model`, and where to sample finely.
void add_wall_results(const SharedWallSolution& wall, Results& results);

}  // namespace vmsdg
