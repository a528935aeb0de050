#include "formula/swept_formula.hpp"

#include <cmath>

#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// The stages of a step see about as much as a Gauss rule of so many points.
constexpr int stage_points = 4;

Enclosure joined(const Enclosure& a, const Enclosure& b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high)};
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
    const bool bends = step.op == builtin || step.op == power || step.op == less ||
                       step.op == less_equal || step.op == equal;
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
  tape_.bound_steps(hull, sweep.whole(), stage_points, whole_);
  tape_.bound_steps(hull, sweep.start, stage_points, start_);
  tape_.bound_steps(hull, sweep.end, stage_points, end_);
  for (std::size_t i = 0; i < whole_.size(); ++i) {
    if (whole_[i].rough == 0 || !std::isfinite(whole_[i].width())) continue;
    if (whole_[i].width() > 2 * joined(start_[i], end_[i]).width()) return true;
  }
  return false;
}

}  // namespace vmsdg
