#pragma once

#include <optional>
#include <vector>

#include "problem/formulas.hpp"
#include "problem/groups.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The material of each region of cells, from the -pde_ settings, and whether the unknown stores.
/// See LawContext for `exact_unknowns`. Collective.
void set_materials(const Mesh& mesh, const RegionCounts& counts, FormulaGraph& graph,
                   const std::vector<Setting>& settings, std::optional<Expr> exact,
                   const std::vector<std::optional<Expr>>& exact_unknowns, Problem& problem);

/// Gives the problem's materials their -pde_solubility.
void set_solubilities(const Mesh& mesh, const RegionCounts& counts, const FormulaGraph& graph,
                      const std::vector<Setting>& settings, Problem& problem);

}  // namespace vmsdg
