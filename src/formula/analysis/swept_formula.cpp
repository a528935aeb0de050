#include "formula/analysis/swept_formula.hpp"

#include <cmath>

#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// The stages of a step see about as much as a Gauss rule of so many points.
constexpr int stage_points = 4;

Enclosure joined(const Enclosure& a, const Enclosure& b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
}

Enclosure between(const Enclosure& a, const Enclosure& b) {
  return {(a.low + b.low) / 2, (a.high + b.high) / 2};
}

bool mixes_variables(const FormulaGraph& graph, Expr root) {
  const auto mixed = [&](unsigned variables) {
    return (variables >> time_variable & 1) != 0 && variables % (1U << time_variable) != 0;
  };
  std::unordered_map<Expr, unsigned> variables;
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    unsigned own = step.op == FormulaOp::variable ? graph.variables_of(e) : 0;
    for (const Expr argument : step.arguments) own |= variables[argument];
    variables[e] = own;
    using enum FormulaOp;
    const bool bends = step.op == builtin || step.op == table || step.op == power ||
                       step.op == less || step.op == less_equal || step.op == equal;
    if (mixed(bends ? own : step.op == divide ? variables[step.arguments[1]] : 0)) return true;
  }
  return false;
}

}  // namespace

Ranges Sweep::whole() const {
  return {joined(start.time, end.time), joined(start.state, end.state)};
}

SweptFormula::SweptFormula(const Field& field) : SweptFormula(field, FormulaGraph()) {}

SweptFormula::SweptFormula(const Field& field, FormulaGraph graph)
    : origin_(field.origin()),
      tape_(graph, expression_of(graph, field)),
      mixes_(mixes_variables(graph, expression_of(graph, field))) {}

Enclosure SweptFormula::over(const Hull& hull, const Ranges& ranges) const {
  tape_.bound_steps(hull, ranges, stage_points, whole_);
  return whole_.back();
}

/// Each step of the formula is judged by itself, so that no feature hides behind a larger one.
bool SweptFormula::passes_unseen(const Hull& hull, const Sweep& sweep) const {
  tape_.bound_steps(hull, sweep.start, stage_points, ends_);
  tape_.bound_steps(hull, sweep.end, stage_points, bounds_);
  std::ranges::transform(ends_, bounds_, ends_.begin(), joined);
  tape_.bound_steps(hull, sweep.whole(), stage_points, whole_);
  const auto leaves_ends = [&](const std::vector<Enclosure>& steps) {
    for (std::size_t i = 0; i < steps.size(); ++i) {
      if (whole_[i].rough == 0 || !std::isfinite(whole_[i].width())) continue;
      if (joined(steps[i], ends_[i]).width() > 2 * ends_[i].width()) return true;
    }
    return false;
  };
  const auto leaves_in = [&](const Ranges& ranges) {
    tape_.bound_steps(hull, ranges, stage_points, bounds_);
    return leaves_ends(bounds_);
  };
  if (!leaves_ends(whole_)) return false;
  // Bounds that are too wide, as those of u/(u + k) are, shrink with the sweep. A feature stays.
  constexpr int most_halvings = 24;
  std::vector<Sweep> doubtful{sweep};
  for (int halvings = 0; !doubtful.empty(); ++halvings) {
    const Sweep part = doubtful.back();
    doubtful.pop_back();
    const Ranges middle{between(part.start.time, part.end.time),
                        between(part.start.state, part.end.state)};
    if (halvings == most_halvings || leaves_in(middle)) return true;
    for (const Sweep& half : {Sweep{part.start, middle}, Sweep{middle, part.end}}) {
      if (leaves_in(half.whole())) doubtful.push_back(half);
    }
  }
  return false;
}

}  // namespace vmsdg
