#include "formula/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <queue>

#include "formula/builtins.hpp"
#include "formula/lookup_table.hpp"
#include "formula/series_input.hpp"
#include "formula/unknown_input.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {

std::size_t FormulaGraph::Hash::operator()(const FormulaStep& step) const {
  auto hash = std::bit_cast<std::uint64_t>(step.value);
  for (const int part : {static_cast<int>(step.op), step.detail, step.arguments[0],
                         step.arguments[1], step.arguments[2]}) {
    hash = (std::rotl(hash, 29) ^ static_cast<std::uint32_t>(part)) * 0x9E3779B97F4A7C15U;
  }
  return hash;
}

bool FormulaGraph::Same::operator()(const FormulaStep& a, const FormulaStep& b) const {
  return a.op == b.op && a.detail == b.detail && a.arguments == b.arguments &&
         std::bit_cast<std::uint64_t>(a.value) == std::bit_cast<std::uint64_t>(b.value);
}

FormulaGraph::FormulaGraph() {
  constant(0);
  constant(1);
}

Expr FormulaGraph::intern(const FormulaStep& step) {
  const auto [place, is_new] = known_.try_emplace(step, static_cast<Expr>(steps_.size()));
  if (is_new) steps_.push_back(step);
  return place->second;
}

Expr FormulaGraph::constant(double value) { return intern({.value = value == 0 ? 0.0 : value}); }

Expr FormulaGraph::variable(int number) { return intern({FormulaOp::variable, number}); }

Expr FormulaGraph::input(std::shared_ptr<const Input> input) {
  const auto place = std::ranges::find(inputs_, input) - inputs_.begin();
  if (place == std::ssize(inputs_)) inputs_.push_back(std::move(input));
  return variable(first_input + static_cast<int>(place));
}

Expr FormulaGraph::copy(const FormulaGraph& from, Expr root, int replaced, Expr value) {
  return copy(from, root, [&](int variable) {
    return variable == replaced ? std::optional(value) : std::nullopt;
  });
}

Expr FormulaGraph::copy(const FormulaGraph& from, Expr root,
                        const std::function<std::optional<Expr>(int variable)>& replace) {
  std::unordered_map<Expr, Expr> copies;
  std::unordered_map<int, int> functions;
  const auto copy_step = [&](const FormulaStep& step) {
    const auto [a, b, c] =
        std::array{copies[step.arguments[0]], copies[step.arguments[1]], copies[step.arguments[2]]};
    switch (step.op) {
      case FormulaOp::constant:
        return constant(step.value);
      case FormulaOp::variable:
        if (const auto value = replace(step.detail)) return *value;
        return step.detail < first_input ? variable(step.detail)
                                         : input(from.input_of(step.detail));
      case FormulaOp::external: {
        const auto [own, is_new] = functions.try_emplace(step.detail, externals_.size());
        if (is_new) externals_.push_back(External(from.externals_[step.detail]));
        return external_at(own->second, {a, b, c});
      }
      case FormulaOp::table:
        return table(from.table_of(step), a);
      case FormulaOp::builtin:
        return builtin(builtins()[step.detail].name, a, b);
      case FormulaOp::power:
        return power(a, constant(step.detail));
      default:
        return apply(step.op, a, b, c);
    }
  };
  for (const Expr e : from.steps_of(root)) {
    const Expr made = copy_step(from.step(e));
    copies[e] = made;
  }
  return copies[root];
}

unsigned FormulaGraph::variables_of(Expr root) const {
  unsigned bits = 0;
  for (const Expr e : steps_of(root)) {
    if (steps_[e].op == FormulaOp::variable)
      bits |= 1U << std::min<int>(steps_[e].detail, first_input);
    if (input_at(e) != nullptr && input_at(e)->foreign()) bits |= 1U;
    if (as_series(input_at(e)) != nullptr) bits |= 1U << time_variable;
    if (const UnknownInput* unknown = as_unknown(input_at(e)))
      bits |= unknown_bit | (unknown->is_partner() ? partner_bit : 0);
  }
  return bits;
}

const Input* FormulaGraph::input_at(Expr e) const {
  const FormulaStep& step = steps_[e];
  return step.op == FormulaOp::variable && step.detail >= first_input ? input_of(step.detail).get()
                                                                      : nullptr;
}

std::optional<double> FormulaGraph::constant_value(Expr e) const {
  if (steps_[e].op != FormulaOp::constant) return std::nullopt;
  return steps_[e].value;
}

Expr FormulaGraph::folded(const FormulaStep& step) {
  FormulaPack values[3];
  for (int i = 0; i < 3; ++i) {
    const auto value = constant_value(step.arguments[i]);
    if (!value) return intern(step);
    values[i] = in_every_lane(*value);
  }
  const Untrapped untrapped;
  if (step.op == FormulaOp::builtin) {
    return constant(builtins()[step.detail].scalar(values[0][0], values[1][0]));
  }
  FormulaPack result{};
  apply_arithmetic(step.op, step.detail, {&values[0], 0}, {&values[1], 0}, {&values[2], 0}, &result,
                   1);
  return constant(result[0]);
}

std::optional<Expr> FormulaGraph::shortcut(FormulaOp op, Expr a, Expr b, Expr c) {
  using enum FormulaOp;
  const bool product = op == multiply || op == chain;
  if (op == negate && steps_[a].op == negate) return steps_[a].arguments[0];
  if ((op == add || op == subtract) && b == zero) return a;
  if (op == add && a == zero) return b;
  if (op == subtract && a == zero) return apply(negate, b);
  if ((product || op == divide) && b == one) return a;
  if (product && a == one) return b;
  // So that a parameter of 0 switches a term off, and the solver can see that it is off.
  if (product && (a == zero || b == zero) && !(constant_value(a) && constant_value(b))) return zero;
  if (op == select) {
    const auto condition = constant_value(a);
    if (condition) return std::isnan(*condition) ? a : *condition != 0 ? b : c;
    if (b == c) return b;
  }
  return std::nullopt;
}

Expr FormulaGraph::apply(FormulaOp op, Expr a, Expr b, Expr c) {
  if (const auto shorter = shortcut(op, a, b, c)) return *shorter;
  const bool commutes = op == FormulaOp::add || op == FormulaOp::multiply ||
                        op == FormulaOp::chain || op == FormulaOp::equal;
  if (commutes && b < a) std::swap(a, b);
  return folded({op, 0, {a, b, c}});
}

Expr FormulaGraph::power(Expr base, Expr exponent) {
  constexpr double most_factors = 64;
  const auto n = constant_value(exponent);
  if (n == 0.0) return one;
  if (n == 1.0) return base;
  if (n == 0.5) return builtin("sqrt", base);
  if (n && !constant_value(base) && *n == std::floor(*n) && std::abs(*n) <= most_factors) {
    return intern({FormulaOp::power, static_cast<int>(*n), {base, zero, zero}});
  }
  return folded({FormulaOp::builtin, builtin_number("pow"), {base, exponent, zero}});
}

Expr FormulaGraph::builtin(std::string_view name, Expr u, Expr v) {
  if (name == "pow") return power(u, v);
  return folded({FormulaOp::builtin, builtin_number(name), {u, v, zero}});
}

Expr FormulaGraph::table(std::shared_ptr<const LookupTable> table, Expr argument) {
  if (const auto value = constant_value(argument)) return constant((*table)(*value));
  const auto place = std::ranges::find(tables_, table) - tables_.begin();
  if (place == std::ssize(tables_)) tables_.push_back(std::move(table));
  return intern({FormulaOp::table, static_cast<int>(place), {argument, zero, zero}});
}

Expr FormulaGraph::external(const Function& function, double spacing) {
  externals_.push_back({function, spacing});
  return external_at(static_cast<int>(externals_.size()) - 1,
                     {variable(0), variable(1), variable(2)});
}

Expr FormulaGraph::external_at(int number, const std::array<Expr, 3>& point) {
  return intern({FormulaOp::external, number, point});
}

std::vector<Expr> FormulaGraph::steps_of(Expr root) const {
  // The graph holds all formulas of a problem, so only this one's steps are visited. Arguments come
  // before their step, so the largest waiting one has no further user.
  std::priority_queue<Expr> waiting;
  waiting.push(root);
  std::vector<Expr> order;
  while (!waiting.empty()) {
    const Expr e = waiting.top();
    waiting.pop();
    if (!order.empty() && order.back() == e) continue;
    order.push_back(e);
    for (const Expr argument : steps_[e].arguments) waiting.push(argument);
  }
  std::reverse(order.begin(), order.end());
  return order;
}

bool FormulaGraph::may_jump(Expr root) const {
  const std::vector<Expr> order = steps_of(root);
  return std::any_of(order.begin(), order.end(), [&](Expr e) {
    const FormulaStep& step = steps_[e];
    if (input_at(e) != nullptr) return input_at(e)->foreign() || as_unknown(input_at(e)) != nullptr;
    if (step.op == FormulaOp::table) return table_of(step)->jumps();
    return step.op == FormulaOp::external || step.op >= FormulaOp::less ||
           (step.op == FormulaOp::builtin && builtins()[step.detail].jumps);
  });
}

std::optional<int> FormulaGraph::polynomial_degree(Expr root) const {
  constexpr int highest = 10000;
  std::unordered_map<Expr, int> degrees;
  for (const Expr e : steps_of(root)) {
    const FormulaStep& step = steps_[e];
    const int a = degrees[step.arguments[0]];
    const int b = degrees[step.arguments[1]];
    int degree = -1;
    switch (step.op) {
      case FormulaOp::constant:
        degree = 0;
        break;
      case FormulaOp::variable:
        if (step.detail < 3) degree = 1;
        break;
      case FormulaOp::negate:
      case FormulaOp::add:
      case FormulaOp::subtract:
        degree = std::max(a, b);
        break;
      case FormulaOp::multiply:
      case FormulaOp::chain:
        degree = a + b;
        break;
      case FormulaOp::divide:
        if (b == 0) degree = a;
        break;
      case FormulaOp::power:
        degree = a * step.detail;
        break;
      default:
        break;
    }
    if (degree < 0 || degree > highest) return std::nullopt;
    degrees[e] = degree;
  }
  return degrees[root];
}

}  // namespace vmsdg
