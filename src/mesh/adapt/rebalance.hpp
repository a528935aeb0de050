#pragma once

#include "mesh/adapt/children.hpp"

namespace vmsdg {

/// Shares out the unlinked cells evenly, links them and fetches the ghosts. Collective.
void rebalance(MeshWithValues& part);

}  // namespace vmsdg
