#pragma once

#include <vector>

#include "problem/formulas.hpp"
#include "problem/groups.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The condition on each region of faces, from the -bc_ settings.
std::vector<BoundaryCondition> make_boundaries(const Mesh& mesh, const RegionCounts& counts,
                                               FormulaGraph& graph,
                                               const std::vector<Setting>& settings,
                                               const std::optional<ExactSolution>& exact);

}  // namespace vmsdg
