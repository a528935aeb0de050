#pragma once

#include "formula/graph.hpp"

namespace vmsdg {

/// For each step, the condition under which the root depends on it.
std::unordered_map<Expr, Expr> conditions_of_use(FormulaGraph& graph, Expr root);

/// Whether it has a comparison, sign, floor or the like of something that varies with u.
bool jumps_with_state(const Field& field);

/// Whether it has that, a kink as of max or a table, or a smooth step as of tanh.
bool switches_with_state(const Field& field);

/// With a straight ramp of this width in u in place of each such jump. The value at the jump itself
/// stays as typed, so the ramp of u > 0 lies above zero, and that of u ≥ 0 below. No branch is
/// evaluated on the wrong side of its condition. The width grows by this `share` of |u|.
Field with_ramps(const Field& field, double width, double share = 0);

}  // namespace vmsdg
