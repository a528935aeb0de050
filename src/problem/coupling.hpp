#pragma once

// How the problems of several unknowns use each other.

#include "formula/unknown_input.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// What the coefficients and the data use of all unknowns, or of the partners alone.
std::set<UnknownPart> unknowns_in(const Problem& problem);
std::set<UnknownPart> partners_in(const Problem& problem);

/// Binds formulas to the values of unknowns, which are by number. A null one stays as it is.
/// Unless they `stay_partners`, they are then known functions, as fields are.
UnknownReplacer binder_of(std::vector<std::shared_ptr<const UnknownValues>> values,
                          bool stay_partners);
Problem with_unknowns(Problem problem, const UnknownReplacer& replace);

/// Refuses a run in time in which no unknown stores.
void require_some_storage(std::span<const Problem> problems);

/// Whether its residual is affine in u and its partners together.
bool is_affine(const Problem& problem);

/// Sets of unknowns that must be solved for together, as their uses go in a circle. Each set comes
/// after all that it uses. `uses[i]` lists those that i uses.
std::vector<std::vector<int>> in_order_of_use(const std::vector<std::set<int>>& uses);

}  // namespace vmsdg
