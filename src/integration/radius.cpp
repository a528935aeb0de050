#include "integration/radius.hpp"

#include <map>

#include "formula/definition.hpp"

namespace vmsdg {

Field with_radius_cancelled(const Field& field) {
  using enum FormulaOp;
  if (!field.uses_position()) return field;
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  const Expr x = graph.variable(0);
  std::map<Expr, Expr> over_x;     // the steps that are x times something, and that something
  std::map<Expr, Expr> cancelled;  // x times the steps in which that cancels a division
  over_x[x] = FormulaGraph::one;
  const auto times_x = [&](Expr e) {
    return cancelled.contains(e) ? cancelled[e] : graph.apply(multiply, x, e);
  };
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    const auto [a, b, c] = step.arguments;
    const bool in_a = cancelled.contains(a);
    const bool in_b = cancelled.contains(b);
    if (step.op == multiply || step.op == chain) {
      if (over_x.contains(a)) over_x[e] = graph.apply(step.op, over_x[a], b);
      if (over_x.contains(b)) over_x[e] = graph.apply(step.op, a, over_x[b]);
      if (in_a || in_b)
        cancelled[e] = graph.apply(step.op, in_a ? cancelled[a] : a, in_a ? b : cancelled[b]);
    } else if (step.op == divide && (in_a || over_x.contains(b))) {
      cancelled[e] = graph.apply(divide, in_a ? cancelled[a] : a, in_a ? b : over_x[b]);
    } else if (step.op == power && a == x) {
      const int lowered = step.detail < 0 ? step.detail + 1 : step.detail - 1;
      (step.detail < 0 ? cancelled : over_x)[e] = graph.power(x, graph.constant(lowered));
    } else if ((step.op == add || step.op == subtract || step.op == negate) && (in_a || in_b)) {
      cancelled[e] = graph.apply(step.op, times_x(a), times_x(b));
    }
  }
  if (!cancelled.contains(root)) return field;
  return compile_field(graph, cancelled[root], field.origin()).with_state(state_of(field));
}

}  // namespace vmsdg
