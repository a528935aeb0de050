#include "formula/calculus.hpp"

#include <cmath>
#include <utility>

#include "formula/builtins.hpp"
#include "formula/lookup_table.hpp"
#include "formula/parser.hpp"
#include "formula/series_input.hpp"

namespace vmsdg {
namespace {

/// factor · rest
struct ScaledExpr {
  double factor;
  Expr rest;
};

ScaledExpr split_factor(const FormulaGraph& graph, Expr e) {
  ScaledExpr split{1, e};
  for (int level = 0; level < 4; ++level) {
    const FormulaStep step = graph.step(split.rest);
    const auto [a, b, c] = step.arguments;
    const auto left = graph.constant_value(a);
    const auto right = graph.constant_value(b);
    ScaledExpr next{0, e};
    if (step.op == FormulaOp::constant) return {split.factor * step.value, FormulaGraph::one};
    if (step.op == FormulaOp::negate) next = {-split.factor, a};
    if (step.op == FormulaOp::multiply && left) next = {split.factor * *left, b};
    if (step.op == FormulaOp::multiply && right) next = {split.factor * *right, a};
    if (step.op == FormulaOp::divide && right) next = {split.factor / *right, a};
    if (!std::isnormal(next.factor)) break;
    split = next;
  }
  return split;
}

Expr scaled_by(FormulaGraph& graph, double factor, Expr e) {
  if (e == FormulaGraph::zero) return e;
  const ScaledExpr split = split_factor(graph, e);
  return graph.apply(FormulaOp::multiply, graph.constant(factor * split.factor), split.rest);
}

Expr derived_quotient(FormulaGraph& graph, Expr a, Expr b) {
  if (a == FormulaGraph::zero) return a;
  const ScaledExpr top = split_factor(graph, a);
  const ScaledExpr bottom = split_factor(graph, b);
  return scaled_by(graph, top.factor / bottom.factor,
                   graph.apply(FormulaOp::divide, top.rest, bottom.rest));
}

Expr builtin_partial(FormulaGraph& graph, const FormulaStep& step, int argument) {
  const Builtin& function = builtins()[step.detail];
  const std::map<std::string, Expr> arguments{{"u", step.arguments[0]}, {"v", step.arguments[1]}};
  return parse_formula(graph, argument == 0 ? function.by_u : function.by_v,
                       {.constants = &arguments}, "a derivative");
}

/// The central difference of fourth order, with the arguments moving at the given rates.
Expr external_difference(FormulaGraph& graph, const FormulaStep& step,
                         const std::array<Expr, 3>& rates) {
  const double h = graph.spacing(step.detail);
  const auto value_at = [&](double shift) {
    std::array<Expr, 3> point{};
    for (int i = 0; i < 3; ++i) {
      point[i] = graph.apply(FormulaOp::add, step.arguments[i], scaled_by(graph, shift, rates[i]));
    }
    return graph.external_at(step.detail, point);
  };
  const auto across = [&](double shift) {
    const Expr ahead = value_at(shift);
    return graph.apply(FormulaOp::subtract, ahead, value_at(-shift));
  };
  const Expr near = scaled_by(graph, 8 / (12 * h), across(h));
  return derived_sum(graph, near, scaled_by(graph, -1 / (12 * h), across(2 * h)));
}

/// The derivative of step `e`, from those of its arguments.
Expr step_derivative(FormulaGraph& graph, Expr e, const std::array<Expr, 3>& rates) {
  const FormulaStep step = graph.step(e);
  const auto [a, b, c] = step.arguments;
  const auto [da, db, dc] = rates;
  switch (step.op) {
    case FormulaOp::external:
      return external_difference(graph, step, rates);
    case FormulaOp::table: {
      const auto slope = graph.table_of(step)->slope();
      return slope ? derived_product(graph, graph.table(slope, a), da) : FormulaGraph::zero;
    }
    case FormulaOp::builtin: {
      Expr total = FormulaGraph::zero;
      for (int i = 0; i < 2; ++i) {
        if (rates[i] == FormulaGraph::zero) continue;
        const Expr partial = builtin_partial(graph, step, i);
        total = derived_sum(graph, total, derived_product(graph, partial, rates[i]));
      }
      return total;
    }
    case FormulaOp::negate:
      return scaled_by(graph, -1, da);
    case FormulaOp::add:
      return derived_sum(graph, da, db);
    case FormulaOp::subtract:
      return derived_sum(graph, da, scaled_by(graph, -1, db));
    case FormulaOp::multiply:
    case FormulaOp::chain: {
      const Expr first = derived_product(graph, da, b);
      return derived_sum(graph, first, derived_product(graph, a, db));
    }
    case FormulaOp::divide: {
      // a′/b − (a/b)(b′/b): no b², which could overflow.
      const Expr second = derived_product(graph, e, derived_quotient(graph, db, b));
      const Expr first = derived_quotient(graph, da, b);
      return derived_sum(graph, first, scaled_by(graph, -1, second));
    }
    case FormulaOp::power: {
      const int n = step.detail;
      // For n < 0, n aⁿ (a′/a): aⁿ⁻¹ could underflow where a′ is huge.
      const Expr rest = n < 0 ? derived_product(graph, e, derived_quotient(graph, da, a))
                              : derived_product(graph, graph.power(a, graph.constant(n - 1)), da);
      return scaled_by(graph, n, rest);
    }
    case FormulaOp::select:
      return graph.apply(FormulaOp::select, a, db, dc);
    default:
      return FormulaGraph::zero;
  }
}

Expr derivative_along(FormulaGraph& graph, Expr e, const std::array<double, first_input>& direction,
                      const std::function<bool(const Input&)>& varies = {}) {
  static_assert(FormulaGraph::zero == Expr{});
  std::unordered_map<Expr, Expr> derivatives;
  for (const Expr s : graph.steps_of(e)) {
    const FormulaStep step = graph.step(s);
    std::array<Expr, 3> rates{};
    for (int i = 0; i < 3; ++i) rates[i] = derivatives[step.arguments[i]];
    if (step.op == FormulaOp::variable && step.detail < first_input) {
      derivatives[s] = graph.constant(direction[step.detail]);
    } else if (const Input* input = graph.input_at(s)) {
      if (varies && varies(*input)) derivatives[s] = FormulaGraph::one;
      for (int axis = 0; axis < 3; ++axis) {
        const auto slope = direction[axis] != 0 ? input->derivative(axis) : nullptr;
        if (slope)
          derivatives[s] = derived_sum(graph, derivatives[s],
                                       scaled_by(graph, direction[axis], graph.input(slope)));
      }
      const SeriesInput* series = direction[time_variable] != 0 ? as_series(input) : nullptr;
      if (series != nullptr && series->rate()) derivatives[s] = graph.input(series->rate());
    } else if (rates != std::array<Expr, 3>{}) {
      derivatives[s] = step_derivative(graph, s, rates);
    }
  }
  return derivatives[e];
}

}  // namespace

Expr derived_sum(FormulaGraph& graph, Expr a, Expr b) {
  if (a == FormulaGraph::zero) return b;
  if (b == FormulaGraph::zero) return a;
  ScaledExpr large = split_factor(graph, a);
  ScaledExpr small = split_factor(graph, b);
  if (large.rest == small.rest) return scaled_by(graph, large.factor + small.factor, large.rest);
  if (std::abs(large.factor) < std::abs(small.factor)) std::swap(large, small);
  const double ratio = small.factor / large.factor;
  if (!std::isnormal(ratio)) return graph.apply(FormulaOp::add, a, b);
  const Expr lesser = scaled_by(graph, std::abs(ratio), small.rest);
  return scaled_by(
      graph, large.factor,
      graph.apply(ratio < 0 ? FormulaOp::subtract : FormulaOp::add, large.rest, lesser));
}

Expr derived_product(FormulaGraph& graph, Expr a, Expr b) {
  if (a == FormulaGraph::zero || b == FormulaGraph::zero) return FormulaGraph::zero;
  const ScaledExpr left = split_factor(graph, a);
  const ScaledExpr right = split_factor(graph, b);
  const double factor = left.factor * right.factor;
  if (!std::isnormal(factor)) return graph.apply(FormulaOp::chain, a, b);
  return scaled_by(graph, factor, graph.apply(FormulaOp::chain, left.rest, right.rest));
}

Expr derivative(FormulaGraph& graph, Expr e, const std::array<double, 3>& direction) {
  return derivative_along(graph, e, {direction[0], direction[1], direction[2]});
}

Expr derivative(FormulaGraph& graph, Expr e, Variable variable) {
  std::array<double, first_input> direction{};
  direction[variable] = 1;
  return derivative_along(graph, e, direction);
}

Expr derivative(FormulaGraph& graph, Expr e, const std::function<bool(const Input&)>& varies) {
  return derivative_along(graph, e, {}, varies);
}

}  // namespace vmsdg
