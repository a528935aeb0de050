#pragma once

#include "mesh/adapt/rebalance.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// What a system's solvers will want of the partition of its next mesh, at that time. Empty on one
/// rank and for an ordinary problem. It may outlive the system. Collective.
BalanceHints balance_hints(const System& system, double time = 0);

/// A sweep carries an error around a closed streamline only as far as the next border of ranks. So
/// a flow that goes around an axis is best cut across that axis. For such a flow, what a cut across
/// each axis costs, judged by every `stride`th cell. Collective.
std::optional<Point> cut_costs(const Mesh& mesh, const Problem& problem, int stride);

}  // namespace vmsdg
