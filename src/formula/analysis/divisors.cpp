#include "formula/analysis/divisors.hpp"

#include <set>

#include "formula/builtins.hpp"
#include "formula/compile.hpp"

namespace vmsdg {
namespace {

/// Whether the step is a power with a constant exponent of this sign.
bool is_power_of_sign(const FormulaGraph& graph, const FormulaStep& step, double sign) {
  if (step.op == FormulaOp::power) return sign * step.detail > 0;
  return step.op == FormulaOp::builtin && builtins()[step.detail].name == "pow" &&
         sign * graph.constant_value(step.arguments[1]).value_or(0) > 0;
}

std::set<Expr> divisors_below(const FormulaGraph& graph, Expr root) {
  std::vector<Expr> waiting;
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    if (step.op == FormulaOp::divide) waiting.push_back(step.arguments[1]);
    if (is_power_of_sign(graph, step, -1)) waiting.push_back(step.arguments[0]);
  }
  std::set<Expr> divisors;
  while (!waiting.empty()) {
    const Expr e = waiting.back();
    waiting.pop_back();
    const FormulaStep step = graph.step(e);
    if (step.op == FormulaOp::multiply || step.op == FormulaOp::chain) {
      waiting.insert(waiting.end(), {step.arguments[0], step.arguments[1]});
    } else if (step.op == FormulaOp::negate || is_power_of_sign(graph, step, 1)) {
      waiting.push_back(step.arguments[0]);
    } else if (graph.uses(e, state_variable) && !graph.uses(e, time_variable)) {
      divisors.insert(e);
    }
  }
  return divisors;
}

Expr with_step_replaced(FormulaGraph& graph, Expr root, Expr old, Expr replacement) {
  std::unordered_map<Expr, Expr> made{{old, replacement}};
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    if (e == old) continue;
    const auto [a, b, c] =
        std::array{made[step.arguments[0]], made[step.arguments[1]], made[step.arguments[2]]};
    if (std::array{a, b, c} == step.arguments) {
      made[e] = e;
    } else if (step.op == FormulaOp::builtin) {
      made[e] = graph.builtin(builtins()[step.detail].name, a, b);
    } else if (step.op == FormulaOp::table) {
      made[e] = graph.table(graph.table_of(step), a);
    } else if (step.op == FormulaOp::power) {
      made[e] = graph.power(a, graph.constant(step.detail));
    } else {
      made[e] = graph.apply(step.op, a, b, c);
    }
  }
  return made[root];
}

}  // namespace

std::vector<Field> divisors_in_state(const Field& field) {
  if (!field.uses_state()) return {};
  FormulaGraph graph;
  std::vector<Field> divisors;
  for (const Expr e : divisors_below(graph, expression_of(graph, field)))
    divisors.push_back(compile_field(graph, e, field.origin()));
  return divisors;
}

Field with_floored_divisor(const Field& field, const Field& divisor, double side, double floor) {
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  const Expr old = expression_of(graph, divisor);
  if (!divisors_below(graph, root).contains(old)) return field;
  const Expr held = graph.builtin(side > 0 ? "max" : "min", old, graph.constant(side * floor));
  std::vector<FieldConstraint> constraints = constraints_of(graph, field);
  for (FieldConstraint& constraint : constraints) {
    constraint.holds = with_step_replaced(graph, constraint.holds, old, held);
    if (constraint.tidied)
      constraint.tidied = with_step_replaced(graph, *constraint.tidied, old, held);
  }
  return compile_field(graph, with_step_replaced(graph, root, old, held), field.origin(),
                       constraints);
}

Field with_barred_pole(const Field& field, const Field& divisor, double side) {
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  const Expr barred = expression_of(graph, divisor);
  if (!divisors_below(graph, root).contains(barred)) return field;
  const Expr signed_divisor = graph.apply(FormulaOp::multiply, graph.constant(side), barred);
  std::vector<FieldConstraint> constraints = constraints_of(graph, field);
  constraints.push_back({graph.apply(FormulaOp::less, FormulaGraph::zero, signed_divisor),
                         "is past a pole",
                         "The initial and boundary values lie on its other side"});
  return compile_field(graph, root, field.origin(), constraints);
}

}  // namespace vmsdg
