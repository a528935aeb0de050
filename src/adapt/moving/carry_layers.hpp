#pragma once

#include "discretization/method.hpp"
#include "mesh/adapt/forest.hpp"

namespace vmsdg {

/// What a method's u′ adds to ū on the new mesh, in the forest's order: its L² projection on the
/// parts of each cell with layers that is halved. On larger cells that is zero. `whole` is on a
/// copy of the old mesh. Collective.
std::vector<double> carry_layers(const EnrichedSolution& whole, const MeshTransfer& transfer);

}  // namespace vmsdg
