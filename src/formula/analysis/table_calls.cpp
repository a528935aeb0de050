#include "formula/analysis/table_calls.hpp"

#include <cmath>
#include <limits>

#include "formula/analysis/switches.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {
namespace {

/// Halves the range of x wherever the bounds of the argument hold a knot.
void add_crossings(const LookupTable& table, const Field& argument, double low, double high,
                   std::vector<double>& found) {
  constexpr double last_digit = std::numeric_limits<double>::epsilon();
  const auto value_at = [&](double x) {
    double value = 0;
    argument.try_evaluate({.count = 1, .position = {&x}}, {&value, 1});
    return value;
  };
  // Bounds that stay too wide, as those of terms that cancel, would have it search without end.
  std::size_t work_left = 2000 + 400 * table.knots().size();
  std::vector<std::array<double, 2>> open{{low, high}};
  for (; !open.empty() && work_left > 0; --work_left) {
    const auto [from, to] = open.back();
    open.pop_back();
    const std::array<std::array<double, 3>, 2> ends{{{from}, {to}}};
    const Enclosure bounds = argument.enclose({.corners = ends}, 1);
    const auto knots = table.knots_within(std::nextafter(bounds.low, -HUGE_VAL), bounds.high);
    if (knots.empty()) continue;
    const double middle = (from + to) / 2;
    if (to - from > last_digit * std::max(2 * std::abs(middle), last_digit)) {
      open.insert(open.end(), {{middle, to}, {from, middle}});
    } else if ((value_at(from) <= knots[0]) != (value_at(to) <= knots[0])) {
      found.push_back(middle);
    }
  }
}

}  // namespace

double TableCall::margin() const {
  constexpr double share_of_span = 5e-3;
  const bool inexact = argument.uses_state() || argument.uses_inputs();
  return inexact ? share_of_span * (table->knots().back() - table->knots().front()) : 0;
}

std::vector<TableCall> table_calls(const Field& field) {
  if (field.constant()) return {};
  FormulaGraph graph;
  const Expr root = expression_of(graph, field);
  std::vector<TableCall> calls;
  std::unordered_map<Expr, Expr> used;
  for (const Expr e : graph.steps_of(root)) {
    const FormulaStep step = graph.step(e);
    if (step.op != FormulaOp::table) continue;
    if (used.empty()) used = conditions_of_use(graph, root);
    const auto table = graph.table_of(step);
    const Expr needed = graph.apply(FormulaOp::select, used[e], step.arguments[0],
                                    graph.constant(table->knots().front()));
    calls.push_back({table, compile_field(graph, step.arguments[0], field.origin()),
                     compile_field(graph, needed, field.origin())});
  }
  return calls;
}

std::vector<double> knots_in_state(const Field& field, double low, double high) {
  const Untrapped untrapped;
  FormulaGraph graph;
  std::vector<double> found;
  for (const Expr e : graph.steps_of(expression_of(graph, field))) {
    const FormulaStep step = graph.step(e);
    const Expr argument = step.arguments[0];
    if (step.op != FormulaOp::table || graph.variables_of(argument) != 1U << state_variable)
      continue;
    const auto table = graph.table_of(step);
    const Expr along_x = graph.copy(graph, argument, state_variable, graph.variable(0));
    if (graph.polynomial_degree(along_x) != 1) {
      add_crossings(*table, compile_field(graph, along_x, field.origin()), low, high, found);
      continue;
    }
    const double slope = graph.step(derivative(graph, argument, state_variable)).value;
    const double offset =
        graph.step(graph.copy(graph, argument, state_variable, FormulaGraph::zero)).value;
    for (const double knot : table->knots()) found.push_back((knot - offset) / slope);
  }
  std::erase_if(found, [&](double u) { return std::isnan(u) || u <= low || u >= high; });
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  return found;
}

std::vector<double> knots_in_state(const TableCall& call) {
  FormulaGraph graph;
  const Expr value = graph.table(call.table, expression_of(graph, call.argument));
  return knots_in_state(compile_field(graph, value, call.argument.origin()));
}

}  // namespace vmsdg
