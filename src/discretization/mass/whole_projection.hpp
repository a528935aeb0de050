#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Whether any cell has them; `whole` may be null. Collective.
bool has_layers(const EnrichedSolution* whole);
/// ū + u′ if that has layers in any cell, and else null. It points to the solution. Collective.
std::shared_ptr<const EnrichedSolution> with_layers(const Solution& solution);

/// The L² projection of ū + u′ on a degree that is no lower than that of ū, by owned cell. `whole`
/// is from with_layers().
std::vector<double> project_whole(const DiscreteFunction& u, const EnrichedSolution* whole,
                                  int degree);

}  // namespace vmsdg
