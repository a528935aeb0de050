#pragma once

#include <functional>
#include <optional>

#include "mesh/adapt/children.hpp"

namespace vmsdg {

/// What the solver wants of the next partition: PartitionHints, for a mesh that no rank has whole.
struct BalanceHints {
  /// For each owned cell of a linked mesh, the number of one cell of its patch, the same on all
  /// ranks. A patch goes to one rank unless it is too large. Nothing if there are none. Collective.
  std::function<std::optional<std::vector<std::int64_t>>(const Mesh&)> find_patches;
  /// What a cut across each axis costs, for its area.
  std::optional<Point> cut_costs;
};

/// Shares out the unlinked cells evenly, links them and fetches the ghosts. Collective.
void rebalance(MeshWithValues& part, const BalanceHints& hints = {});

}  // namespace vmsdg
