#pragma once

#include "mesh/plex/partition.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// What the solver will want on one rank each, in a whole mesh: the patches that it smooths by, and
/// the loops of a recirculating flow.
std::optional<PartitionHints> partition_hints(const Mesh& whole, const ProblemSettings& settings);

}  // namespace vmsdg
