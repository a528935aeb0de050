#pragma once

#include <vector>

#include "problem/formulas.hpp"
#include "problem/groups.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Sets the problem's conditions on the boundary and on interior faces, from the -bc_ settings.
void set_conditions(const Mesh& mesh, const RegionCounts& counts, FormulaGraph& graph,
                    const std::vector<Setting>& settings, Problem& problem);

}  // namespace vmsdg
