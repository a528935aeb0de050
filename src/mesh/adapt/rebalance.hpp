#pragma once

#include "mesh/adapt/children.hpp"

namespace vmsdg {

/// Shares out the unlinked cells evenly, by recursive coordinate bisection in which no rank sees
/// another's cells. Then links them and fetches the ghosts. Collective.
void rebalance(MeshWithValues& part);

}  // namespace vmsdg
