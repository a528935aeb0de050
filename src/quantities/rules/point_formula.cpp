#include "quantities/rules/point_formula.hpp"

#include <algorithm>

#include "formula/builtins.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "integration/feature_search.hpp"

namespace vmsdg {
namespace {

std::string_view builtin_name(const FormulaStep& step) {
  return step.op == FormulaOp::builtin ? builtins()[step.detail].name : "";
}

/// From those of its arguments; −1 stands for no polynomial.
int degree_of_step(const FormulaStep& step, const std::array<int, 3>& degrees, bool piecewise) {
  using enum FormulaOp;
  const auto [a, b, c] = degrees;
  if (a == 0 && b == 0 && c == 0) return 0;
  const std::string_view name = builtin_name(step);
  if (piecewise && step.op == table) return a;
  const bool stairs = name == "sign" || name == "floor" || name == "ceil" || name == "round";
  if (piecewise && (stairs || step.op == less || step.op == less_equal || step.op == equal))
    return 0;
  if (piecewise && step.op == select) return std::min(b, c) < 0 ? -1 : std::max(b, c);
  if (std::min({a, b, c}) < 0) return -1;
  if (step.op == negate || step.op == add || step.op == subtract ||
      (piecewise && (name == "abs" || name == "min" || name == "max")))
    return std::max(a, b);
  if (step.op == multiply || step.op == chain) return a + b;
  if (step.op == power) return std::max(a * step.detail, -1);
  return step.op == divide && b == 0 ? a : -1;
}

}  // namespace

void Slot::evaluate(const Points& points, double* values) const {
  if (column != nullptr)
    std::copy_n(column, points.count, values);
  else
    std::fill_n(values, points.count, number);
}

/// The input takes the place of u for a while.
Expr derivative_by_input(FormulaGraph& graph, Expr e, Expr input) {
  const Expr u = graph.variable(state_variable);
  const Expr parked = graph.input(std::make_shared<Slot>(Slot::Kind::functional, -1));
  e = graph.copy(graph, graph.copy(graph, e, state_variable, parked), graph.step(input).detail, u);
  e = graph.copy(graph, derivative(graph, e, state_variable), state_variable, input);
  return graph.copy(graph, e, graph.step(parked).detail, u);
}

PointFormula::PointFormula(const Field& field, bool for_extremes)
    : may_jump_(field.may_jump()), for_extremes_(for_extremes) {
  const Expr root = expression_of(graph_, field);
  value_.emplace(Term{root, Tape(graph_, root)});
  for (const Expr e : graph_.steps_of(root)) {
    const FormulaStep step = graph_.step(e);
    if (step.op != FormulaOp::variable) continue;
    const Slot* slot = slot_at(e);
    if (slot != nullptr && slot->kind == Slot::Kind::part) parts_.push_back(slot);
    if (slot != nullptr && slot->kind != Slot::Kind::gradient) continue;
    if (slot != nullptr) gradients_.push_back(slot);
    uses_fields_ = uses_fields_ || (slot == nullptr && step.detail >= first_input);
    columns_ |= 1U << (slot != nullptr                                   ? column::gradient
                       : step.detail == state_variable                   ? column::u
                       : step.detail >= 3 && step.detail < time_variable ? column::normal
                                                                         : column::position);
  }
  take_apart();
}

bool PointFormula::uses_slopes() const {
  return uses(column::gradient) || std::ranges::any_of(parts_, [](const Slot* slot) {
           return slot->part.is_flux() || slot->part.order() > 0;
         });
}

int PointFormula::column_of(const Slot& slot) const {
  if (slot.kind == Slot::Kind::part)
    return column::count + static_cast<int>(std::ranges::find(parts_, &slot) - parts_.begin());
  return slot.kind == Slot::Kind::gradient ? column::gradient + slot.index : -1;
}

void PointFormula::take_apart() {
  std::unordered_map<Expr, Composition> known;
  for (const Expr e : graph_.steps_of(value_->expression)) {
    const auto [a, b, c] = graph_.step(e).arguments;
    const Composition own = compose(e, {known[a], known[b], known[c]});
    known[e] = own;
  }
  const Composition whole = known[value_->expression];
  note(whole);
  if (!arguments_.empty() && arguments_.back().expression == whole.argument)
    outer_.emplace(graph_, graph_.copy(graph_, whole.function, 0, graph_.variable(state_variable)));
}

std::optional<Enclosure> PointFormula::bounds_from(Enclosure argument) const {
  if (!outer_) return std::nullopt;
  thread_local std::vector<Enclosure> steps;
  const std::array<Point, 1> anywhere{};
  outer_->bound_steps({anywhere}, {.state = argument}, FeatureSearch::gauss_points, steps);
  return steps.back();
}

/// A constant has the argument zero.
auto PointFormula::compose(Expr e, const std::array<Composition, 3>& parts) -> Composition {
  const FormulaOp op = graph_.step(e).op;
  if (op == FormulaOp::constant) return {FormulaGraph::zero, e};
  if (op == FormulaOp::variable || op == FormulaOp::external) return {e, graph_.variable(0)};
  const Expr argument = std::max({parts[0].argument, parts[1].argument, parts[2].argument});
  for (const Composition& part : parts) {
    if (part.argument != FormulaGraph::zero && part.argument != argument) return join(e, parts);
  }
  return {argument,
          graph_.with_arguments(e, {parts[0].function, parts[1].function, parts[2].function})};
}

/// A step on functions of different arguments is a new argument.
auto PointFormula::join(Expr e, const std::array<Composition, 3>& parts) -> Composition {
  using enum FormulaOp;
  for (const Composition& part : parts) note(part);
  const FormulaStep step = graph_.step(e);
  const Expr a = step.arguments[0];
  const Expr b = step.arguments[1];
  const Expr x = graph_.variable(0);
  const std::string_view name = builtin_name(step);
  if (step.op == less || step.op == less_equal)
    return {graph_.apply(subtract, a, b), graph_.apply(step.op, x, FormulaGraph::zero)};
  if (name == "hypot" || name == "atan2") {
    const Composition radius{
        graph_.apply(add, graph_.apply(multiply, a, a), graph_.apply(multiply, b, b)),
        graph_.builtin("sqrt", x)};
    if (name == "hypot") return radius;
    note(radius);
    note({parts[0].argument, graph_.builtin("sign", parts[0].function)});
  }
  if (name == "min" || name == "max")
    note({graph_.apply(subtract, a, b), graph_.builtin("abs", x)});
  if (name == "mod") note({graph_.apply(divide, a, b), graph_.builtin("floor", x)});
  if (name == "pow") note({parts[0].argument, graph_.builtin("log", parts[0].function)});
  if (step.op == divide)
    note({parts[1].argument, graph_.apply(divide, FormulaGraph::one, parts[1].function)});
  return {e, x};
}

bool PointFormula::has_only_roots(Expr function) const {
  return std::ranges::all_of(graph_.steps_of(function), [&](Expr e) {
    const FormulaStep step = graph_.step(e);
    const auto degree = [&](int n) { return graph_.constant_value(step.arguments[n]) ? 0 : 1; };
    return builtin_name(step) == "sqrt" ||
           degree_of_step(step, {degree(0), degree(1), degree(2)}, false) >= 0;
  });
}

void PointFormula::note(Composition part) {
  if (for_extremes_ && has_only_roots(part.function)) return;
  if (graph_.polynomial_degree(part.function).value_or(Field::smooth_degree + 1) <=
      Field::smooth_degree)
    return;
  auto own = std::ranges::find(arguments_, part.argument, &Term::expression);
  if (own == arguments_.end()) {
    const bool moves = std::ranges::any_of(graph_.steps_of(part.argument), [&](Expr e) {
      return slot_at(e) != nullptr || e == graph_.variable(state_variable);
    });
    own = arguments_.insert(own, {{part.argument, Tape(graph_, part.argument)}, moves});
  }
  own->breakpoints.add(graph_, part.function);
}

std::optional<IntervalTape> PointFormula::interval_tape() {
  if (uses_fields_ || !parts_.empty() || (uses(column::normal) && uses(column::gradient)))
    return std::nullopt;
  Expr root = value_->expression;
  for (const Expr e : graph_.steps_of(root)) {
    const Slot* slot = slot_at(e);
    if (slot != nullptr && slot->kind == Slot::Kind::gradient)
      root = graph_.copy(graph_, root, graph_.step(e).detail, graph_.variable(3 + slot->index));
  }
  return IntervalTape(graph_, root);
}

auto PointFormula::partials(const Term& term) -> std::vector<Partial> {
  std::vector<Partial> all;
  const auto add = [&](Expr slope, int column, int quantity) {
    if (slope != FormulaGraph::zero)
      all.push_back({{slope, Tape(graph_, slope)}, column, quantity});
  };
  add(derivative(graph_, term.expression, state_variable), column::u, -1);
  for (const Expr e : graph_.steps_of(term.expression)) {
    const Slot* slot = slot_at(e);
    if (slot == nullptr) continue;
    add(derivative_by_input(graph_, term.expression, e), column_of(*slot),
        slot->varies() ? -1 : slot->index);
  }
  return all;
}

std::optional<int> PointFormula::degree(const Term& term, const VariableDegrees& degrees,
                                        bool piecewise) const {
  constexpr int highest = 100;
  const auto of_variable = [&](Expr e, int variable) {
    if (const Slot* slot = slot_at(e)) {
      if (slot->kind == Slot::Kind::part) return degrees.parts[column_of(*slot) - column::count];
      return slot->kind != Slot::Kind::gradient ? 0 : degrees.affine ? degrees.u : -1;
    }
    if (variable < 3) return degrees.position;
    if (variable < time_variable) return degrees.affine ? 0 : -1;
    return variable == state_variable ? degrees.u : -1;
  };
  std::unordered_map<Expr, int> known;
  for (const Expr e : graph_.steps_of(term.expression)) {
    const FormulaStep step = graph_.step(e);
    const auto [a, b, c] = step.arguments;
    const int degree = step.op == FormulaOp::variable
                           ? of_variable(e, step.detail)
                           : degree_of_step(step, {known[a], known[b], known[c]}, piecewise);
    known[e] = degree > highest ? -1 : degree;
  }
  const int degree = known[term.expression];
  return degree < 0 ? std::nullopt : std::optional(degree);
}

Vector PointFormula::evaluate(const Term& term, const Matrix& variables, Points where) const {
  where.count = variables.rows();
  for (int i = 0; i < 3; ++i) {
    where.position[i] = variables.col(column::position + i).data();
    where.normal[i] = variables.col(column::normal + i).data();
  }
  where.state = variables.col(column::u).data();
  for (const Slot* slot : gradients_)
    slot->column = variables.col(column::gradient + slot->index).data();
  for (int k = column::count; const Slot* slot : parts_) slot->column = variables.col(k++).data();
  Vector values(variables.rows());
  term.tape.run(where, values.data());
  return values;
}

}  // namespace vmsdg
