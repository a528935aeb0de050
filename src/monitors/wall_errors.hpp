#pragma once

#include "discretization/wall/wall_solution.hpp"
#include "monitors/with_model.hpp"

namespace vmsdg {

/// The extremes of ū + u′. Collective.
WithModel summarise(const WallSolution& solution);

struct WallErrors {
  Errors coarse;  ///< of ū
  Norms whole;    ///< of ū + u′
};

/// As measure_errors(), with the model's graded rules in the cells that have layers. Collective.
WallErrors measure_wall_errors(const WallSolution& solution, const KnownSolution& known,
                               const CellSelection& selection, int rule_degree, bool adaptive);

}  // namespace vmsdg
