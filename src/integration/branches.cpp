#include "integration/branches.hpp"

#include <algorithm>

#include "formula/definition.hpp"

namespace vmsdg {

Branches::Branches(std::span<const Field> fields) : fields_(fields) {
  for (const Field& field : fields) tapes_.emplace_back(graph_, expression_of(graph_, field));
}

void Branches::enclose(Hull hull, int gauss_points, int more_points, Bounds& bounds) {
  bounds.fields.resize(fields_.size());
  bounds.between.resize(fields_.size());
  bounds.levels.clear();
  switches_.clear();
  for (std::size_t i = 0; i < fields_.size(); ++i) {
    const auto& state = state_of(fields_[i]);
    hull.state = state ? state->typical() : 0;
    bounds.fields[i] =
        tapes_[i].over_branches(hull, gauss_points, more_points, bounds.between[i], switches_);
  }
  for (const Switch& flipping : switches_) {
    const Field* level = &level_of(flipping);
    if (std::ranges::count(bounds.levels, level) == 0) bounds.levels.push_back(level);
  }
}

const Field& Branches::level_of(const Switch& flipping) {
  const Field*& level = of_switches_[{flipping.step, flipping.offset}];
  if (level != nullptr) return *level;
  // The second argument of abs, sign and a table is zero.
  const auto [a, second, unused] = graph_.step(flipping.step).arguments;
  const Expr b = graph_.apply(FormulaOp::add, second, graph_.constant(flipping.offset));
  const auto [entry, is_new] = of_arguments_.try_emplace({std::min(a, b), std::max(a, b)});
  if (is_new)
    entry->second = compile_field(graph_, graph_.apply(FormulaOp::subtract, a, b), "a switch");
  return *(level = &entry->second);
}

}  // namespace vmsdg
