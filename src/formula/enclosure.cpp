#include "formula/enclosure.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>
#include <optional>
#include <set>

#include "formula/builtins.hpp"
#include "formula/lookup_table.hpp"

namespace vmsdg {

// clang-format off
enum class IntervalTape::Kind : std::uint8_t {
  unknown, exponential, sigmoid, branching, wave, stairs, abs, atan2, cosh, hypot, max, min, mod,
  pow, tan
};
// clang-format on

namespace {

using BoundKind = IntervalTape::Kind;
using LinearForm = std::array<double, 4>;

constexpr double unbounded = std::numeric_limits<double>::infinity();
/// A jump within this share of a hull's end lies on it, as far as mesh files place their nodes.
constexpr double on_the_edge = 1e-9;
/// A rough part that is a smaller share of a value than this is lost in its last digits.
constexpr double lost_digits = 1e-14;

/// Where a monotone function is analytic: between its real singularities, or for a sigmoid at the
/// distance `high` from the complex ones above zero.
struct BoundRule {
  std::string_view name;
  BoundKind kind;
  double low = -unbounded, high = unbounded;
};

const BoundRule& bound_rule(int builtin) {
  using enum IntervalTape::Kind;
  // clang-format off
  static const std::vector<BoundRule> rules = [] {
    constexpr BoundRule known[] = {
        {"abs", abs}, {"acos", branching, -1, 1}, {"acosh", branching, 1}, {"asin", branching, -1, 1},
        {"asinh", sigmoid, 0, 1}, {"atan", sigmoid, 0, 1}, {"atan2", atan2},
        {"atanh", branching, -1, 1}, {"cbrt", sigmoid, 0, 0}, {"ceil", stairs}, {"cos", wave, 0},
        {"cosh", cosh}, {"erf", sigmoid, 0, 2}, {"erfc", sigmoid, 0, 2}, {"exp", exponential},
        {"expm1", exponential}, {"floor", stairs}, {"hypot", hypot}, {"log", branching, 0},
        {"log10", branching, 0}, {"log1p", branching, -1}, {"log2", branching, 0}, {"max", max},
        {"min", min}, {"mod", mod}, {"pow", pow}, {"round", stairs}, {"sign", stairs},
        {"sin", wave, std::numbers::pi / 2}, {"sinh", exponential}, {"sqrt", branching, 0},
        {"tan", tan}, {"tanh", sigmoid, 0, std::numbers::pi / 2}};
    // clang-format on
    std::vector<BoundRule> all(builtins().size(), {"", unknown});
    for (const BoundRule& rule : known) all.at(builtin_number(rule.name)) = rule;
    return all;
  }();
  return rules[builtin];
}

double times_or_zero(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

Enclosure spanning(double a, double b) {
  if (std::isnan(a) || std::isnan(b)) return {-unbounded, unbounded};
  return {std::min(a, b), std::max(a, b)};
}

/// All of a step's variation counts as rough if it is `sharp` or its argument is rough.
Enclosure judged(Enclosure value, bool sharp, double rough_argument) {
  if (sharp || rough_argument > 0) value.rough = value.width();
  return value;
}

Enclosure negated(const Enclosure& a) { return {-a.high, -a.low, a.rough}; }

Enclosure interval_sum(const Enclosure& a, const Enclosure& b) {
  Enclosure sum = spanning(a.low + b.low, a.high + b.high);
  sum.rough = a.rough + b.rough;
  return sum;
}

Enclosure interval_product(const Enclosure& a, const Enclosure& b) {
  const auto [low, high] =
      std::minmax({times_or_zero(a.low, b.low), times_or_zero(a.low, b.high),
                   times_or_zero(a.high, b.low), times_or_zero(a.high, b.high)});
  return {low, high, times_or_zero(a.rough, b.most()) + times_or_zero(b.rough, a.most())};
}

/// Gauss's error falls geometrically with the points, at a rate that these ratios set.
class StepBounds {
 public:
  StepBounds(int gauss_points, double edge)
      : entire_(gauss_points / 2.0), near_pole_(gauss_points / 6.0), edge_(edge) {}

  Enclosure reciprocal(const Enclosure& a) const {
    if (a.low < 0 && a.high > 0) return {-unbounded, unbounded, unbounded};
    const Enclosure size{1 / a.most(), 1 / a.least()};
    return judged(a.high > 0 ? size : negated(size), nears(a, a.least()), a.rough);
  }

  Enclosure whole_power(const Enclosure& a, int n) const {
    if (n < 0) return reciprocal(whole_power(a, -n));
    const auto raised = [n](double x) {
      double product = x;
      for (int i = 1; i < n; ++i) product *= x;
      return product;
    };
    const Enclosure value = n % 2 == 0 ? Enclosure{raised(a.least()), raised(a.most())}
                                       : Enclosure{raised(a.low), raised(a.high)};
    return judged(value, n > Field::smooth_degree && n * a.width() > entire_ * a.least(), a.rough);
  }

  Enclosure builtin(int number, BoundKind kind, const Enclosure& u, const Enclosure& v) const {
    const auto function = builtins()[number].scalar;
    const BoundRule& rule = bound_rule(number);
    const auto between = [&](double a, double b) {
      return spanning(function(a, 0), function(b, 0));
    };
    switch (kind) {
      case BoundKind::exponential:
        return judged(between(u.low, u.high), u.width() > entire_, u.rough);
      case BoundKind::cosh:
        return judged(between(u.least(), u.most()), u.width() > entire_, u.rough);
      case BoundKind::sigmoid:
        // Off the step, tanh and erf approach their limits exponentially, and atan as a power.
        return judged(
            between(u.low, u.high),
            nears(u, std::max(rule.high, rule.high > 1 ? std::min(u.least(), 3.0) : u.least())),
            u.rough);
      case BoundKind::branching:
        return judged(between(std::clamp(u.low, rule.low, rule.high),
                              std::clamp(u.high, rule.low, rule.high)),
                      nears(u, std::min(u.low - rule.low, rule.high - u.high)), u.rough);
      case BoundKind::wave: {
        if (!(u.width() < 2 * std::numbers::pi))
          return judged({-1, 1}, u.width() > entire_, u.rough);
        Enclosure value = between(u.low, u.high);
        if (passes(u, rule.low, 2 * std::numbers::pi)) value.high = 1;
        if (passes(u, rule.low + std::numbers::pi, 2 * std::numbers::pi)) value.low = -1;
        return judged(value, u.width() > entire_, u.rough);
      }
      case BoundKind::tan: {
        const double margin = u.width() / near_pole_;
        const auto meets_pole = [](const Enclosure& e) {
          return passes(e, std::numbers::pi / 2, std::numbers::pi);
        };
        if (meets_pole(u)) return {-unbounded, unbounded, unbounded};
        return judged(between(u.low, u.high), meets_pole({u.low - margin, u.high + margin}),
                      u.rough);
      }
      case BoundKind::stairs:
        return judged(between(u.low + hair(u), u.high - hair(u)), true, 0);
      case BoundKind::abs:
        return larger(u, negated(u), {u.least(), u.most()});
      case BoundKind::max:
        return larger(u, v, {std::max(u.low, v.low), std::max(u.high, v.high)});
      case BoundKind::min:
        return negated(
            larger(negated(u), negated(v), {-std::min(u.high, v.high), -std::min(u.low, v.low)}));
      case BoundKind::hypot: {
        const Enclosure value{std::hypot(u.least(), v.least()), std::hypot(u.most(), v.most())};
        return judged(value, !(std::max(u.width(), v.width()) <= near_pole_ * value.low),
                      u.rough + v.rough);
      }
      case BoundKind::atan2:
        return angle(u, v);
      case BoundKind::mod: {
        const Enclosure ratio = interval_product(u, reciprocal(v));
        const double turns = std::floor(ratio.low + hair(ratio));
        if (turns != std::floor(ratio.high - hair(ratio)))
          return judged({std::min(v.low, 0.0), std::max(v.high, 0.0)}, true, 0);
        return interval_sum(u, interval_product({-turns, -turns}, v));
      }
      case BoundKind::pow: {
        // A negative base has only whole powers, of either sign.
        const Enclosure logarithm{std::log(u.least()), std::log(u.most())};
        const Enclosure exponent = interval_product(logarithm, v);
        Enclosure value{std::exp(exponent.low), std::exp(exponent.high)};
        if (u.low < -hair(u)) value.low = -value.high;
        return judged(value, nears(u, u.least()) || exponent.width() > entire_, u.rough + v.rough);
      }
      default:
        return {-unbounded, unbounded};
    }
  }

  Enclosure table(const LookupTable& table, const Enclosure& u, bool without_kinks) const {
    Enclosure value = table.over(u.low + hair(u), u.high - hair(u));
    if (!table.jumps() && hair(u) > 0) {
      const Enclosure ends = spanning(table(u.low), table(u.high));
      value = {std::min(value.low, ends.low), std::max(value.high, ends.high), value.rough};
    }
    if (without_kinks && !table.jumps()) value.rough = 0;
    return judged(value, false, u.rough);
  }

  /// a < b, a ≤ b or a = b.
  Enclosure comparison(FormulaOp op, const Enclosure& a, const Enclosure& b) const {
    const Enclosure gap = interval_sum(b, negated(a));
    if (op == FormulaOp::equal) {
      if (gap.least() > 0) return {0, 0};
      // Smooth functions that vary are equal only on a set without measure.
      return gap.width() == 0 ? Enclosure{1, 1} : gap.rough > 0 ? Enclosure{0, 1, 1} : Enclosure{};
    }
    if (gap.low == 0 && gap.high == 0) return op == FormulaOp::less ? Enclosure{} : Enclosure{1, 1};
    // Only what varies smoothly leaves the bound of its range at once.
    const double slack = gap.rough > 0 ? 0 : hair(gap);
    if (gap.low + slack > 0 || (gap.low == 0 && op == FormulaOp::less_equal)) return {1, 1};
    if (gap.high - slack < 0 || (gap.high == 0 && op == FormulaOp::less)) return {0, 0};
    return {0, 1, 1};
  }

  static Enclosure choice(const Enclosure& condition, const Enclosure& a, const Enclosure& b) {
    if (condition.least() > 0) return a;
    if (condition.most() == 0) return b;
    return judged({std::min(a.low, b.low), std::max(a.high, b.high)}, true, 0);
  }

 private:
  bool nears(const Enclosure& u, double distance) const {
    return !(u.width() <= near_pole_ * distance);
  }
  double hair(const Enclosure& u) const { return std::isfinite(u.width()) ? edge_ * u.width() : 0; }
  /// Whether u holds phase + k · period for some k.
  static bool passes(const Enclosure& u, double phase, double period) {
    return !(std::ceil((u.low - phase) / period) > std::floor((u.high - phase) / period));
  }
  Enclosure larger(const Enclosure& u, const Enclosure& v, Enclosure range) const {
    const Enclosure gap = interval_sum(u, negated(v));
    const bool first = gap.low + hair(gap) >= 0;
    if (!first && gap.high - hair(gap) > 0) return judged(range, true, 0);
    range.rough = first ? u.rough : v.rough;
    return range;
  }
  Enclosure angle(const Enclosure& y, const Enclosure& x) const {
    const double low = y.low + hair(y);
    const double high = y.high - hair(y);
    if (x.low < 0 && low < 0 && high > 0)
      return judged({-std::numbers::pi, std::numbers::pi}, true, 0);
    const auto [least, most] = std::minmax({std::atan2(low, x.low), std::atan2(low, x.high),
                                            std::atan2(high, x.low), std::atan2(high, x.high)});
    const double distance = std::hypot(x.least(), y.least());
    return judged({least, most}, nears(x, distance) || nears(y, distance), x.rough + y.rough);
  }

  double entire_;     ///< the widest range of the argument of exp or sin that is smooth
  double near_pole_;  ///< the same, over the distance to a singularity
  double edge_;       ///< see on_the_edge
};

std::optional<LinearForm> linear_form(const FormulaStep& step,
                                      const std::map<Expr, LinearForm>& earlier) {
  LinearForm form{0, 0, 0, step.value};
  if (step.op == FormulaOp::constant) return form;
  if (step.op == FormulaOp::variable && step.detail < 3) {
    form[step.detail] = 1;
    return form;
  }
  if (!earlier.contains(step.arguments[0]) || !earlier.contains(step.arguments[1])) return {};
  const LinearForm& a = earlier.at(step.arguments[0]);
  const LinearForm& b = earlier.at(step.arguments[1]);
  const auto is_number = [](const LinearForm& f) { return f[0] == 0 && f[1] == 0 && f[2] == 0; };
  const auto mixed = [&](double of_a, double of_b) -> std::optional<LinearForm> {
    for (int i = 0; i < 4; ++i) form[i] = of_a * a[i] + of_b * b[i];
    if (!std::isfinite(form[0] + form[1] + form[2] + form[3])) return {};
    return form;
  };
  const bool product = step.op == FormulaOp::multiply || step.op == FormulaOp::chain;
  if (step.op == FormulaOp::negate) return mixed(-1, 0);
  if (step.op == FormulaOp::add) return mixed(1, 1);
  if (step.op == FormulaOp::subtract) return mixed(1, -1);
  if (product && is_number(a)) return mixed(0, a[3]);
  if (product && is_number(b)) return mixed(b[3], 0);
  if (step.op == FormulaOp::divide && is_number(b)) return mixed(1 / b[3], 0);
  return {};
}

Enclosure linear_range(const LinearForm& form, const Hull& hull) {
  if (form[0] == 0 && form[1] == 0 && form[2] == 0) return {form[3], form[3]};
  Enclosure range{unbounded, -unbounded};
  for (const auto& x : hull.corners) {
    const double value = form[0] * x[0] + form[1] * x[1] + form[2] * x[2] + form[3];
    range = {std::min(range.low, value), std::max(range.high, value)};
  }
  return range;
}

bool has_branches(const FormulaStep& step) {
  using enum IntervalTape::Kind;
  if (step.op == FormulaOp::table) return true;
  if (step.op != FormulaOp::builtin)
    return step.op == FormulaOp::less || step.op == FormulaOp::less_equal;
  const BoundRule& rule = bound_rule(step.detail);
  return rule.kind == abs || rule.kind == max || rule.kind == min || rule.name == "sign";
}

}  // namespace

IntervalTape::IntervalTape(const FormulaGraph& graph, Expr root) {
  std::map<Expr, LinearForm> forms;
  std::map<Expr, int> places;
  std::set<Expr> not_of_position;
  // A linear part becomes one step, when something else first needs it.
  const auto place_of = [&](Expr e) {
    const auto [entry, is_new] = places.try_emplace(e, static_cast<int>(steps_.size()));
    if (is_new) steps_.push_back({.op = FormulaOp::constant, .detail = 0, .linear = forms.at(e)});
    return entry->second;
  };
  for (const Expr e : graph.steps_of(root)) {
    FormulaStep step = graph.step(e);
    if ((step.op == FormulaOp::variable && step.detail >= 3) ||
        std::ranges::any_of(step.arguments, [&](Expr a) { return not_of_position.contains(a); }))
      not_of_position.insert(e);
    if (step.op == FormulaOp::variable && step.detail >= first_input)
      step = {.value = graph.input_of(step.detail)->typical()};
    if (const auto form = linear_form(step, forms)) {
      forms[e] = *form;
      continue;
    }
    Step added{step.op, step.detail};
    for (int i = 0; i < 3; ++i) added.arguments[i] = place_of(step.arguments[i]);
    if (step.op == FormulaOp::builtin) added.kind = bound_rule(step.detail).kind;
    if (step.op == FormulaOp::table) {
      added.detail = static_cast<int>(tables_.size());
      tables_.push_back(graph.table_of(step));
    }
    if (step.op == FormulaOp::multiply && step.arguments[0] == step.arguments[1])
      added = {FormulaOp::power, 2, {}, added.arguments};
    if (has_branches(step) && !not_of_position.contains(e)) added.as_switch = e;
    opaque_ = opaque_ || step.op == FormulaOp::external;
    places[e] = static_cast<int>(steps_.size());
    steps_.push_back(added);
  }
  place_of(root);
}

Enclosure IntervalTape::over(const Hull& hull, int gauss_points) const {
  if (opaque_) return {-unbounded, unbounded};
  thread_local std::vector<Enclosure> values;
  if (values.size() < steps_.size()) values.resize(steps_.size());
  run(hull, {.state = {hull.state, hull.state}}, gauss_points, on_the_edge, values.data());
  return values[steps_.size() - 1];
}

std::optional<double> IntervalTape::flips(const Step& step, const Enclosure* values) const {
  const Enclosure& a = values[step.arguments[0]];
  if (step.as_switch == FormulaGraph::zero || a.rough != 0 || values[step.arguments[1]].rough != 0)
    return std::nullopt;
  if (step.op != FormulaOp::table) return 0.0;
  const double hair = on_the_edge * a.width();
  const auto knots = tables_[step.detail]->knots_within(a.low + hair, a.high - hair);
  return knots.size() == 1 ? std::optional(knots[0]) : std::nullopt;
}

Enclosure IntervalTape::over_branches(const Hull& hull, int gauss_points, int more_points,
                                      double& between, std::vector<Switch>& switches) const {
  between = 0;
  if (opaque_) return {-unbounded, unbounded};
  const std::size_t count = steps_.size();
  thread_local std::vector<Enclosure> values;
  thread_local std::vector<bool> matters;
  values.resize(2 * count);
  const Ranges ranges{.state = {hull.state, hull.state}};
  run(hull, ranges, gauss_points, on_the_edge, values.data());
  if (values[count - 1].rough == 0) return values[count - 1];
  run(hull, ranges, more_points, on_the_edge, &values[count], values.data());
  between = values.back().rough;
  matters.assign(count, false);
  matters.back() = true;
  for (std::size_t i = count; i-- > 0;) {
    if (!matters[i] || values[i].rough == 0) continue;
    if (const auto offset = flips(steps_[i], values.data()))
      switches.push_back({steps_[i].as_switch, *offset});
    for (const int argument : steps_[i].arguments) matters[argument] = true;
  }
  return values[count - 1];
}

void IntervalTape::bound_steps(const Hull& hull, const Ranges& ranges, int gauss_points,
                               std::vector<Enclosure>& values) const {
  values.resize(steps_.size());
  run(hull, ranges, gauss_points, 0, values.data());
}

void IntervalTape::run(const Hull& hull, const Ranges& ranges, int gauss_points, double edge,
                       Enclosure* values, const Enclosure* with_switches) const {
  const StepBounds bounds(gauss_points, edge);
  const auto take = [&](const Step& step) -> Enclosure {
    const Enclosure& a = values[step.arguments[0]];
    const Enclosure& b = values[step.arguments[1]];
    switch (step.op) {
      case FormulaOp::constant:
        return linear_range(step.linear, hull);
      case FormulaOp::variable:
        if (step.detail == state_variable) return ranges.state;
        if (step.detail == time_variable) return ranges.time;
        return {hull.least_normal[step.detail - 3], hull.most_normal[step.detail - 3]};
      case FormulaOp::builtin:
        return bounds.builtin(step.detail, step.kind, a, b);
      case FormulaOp::table:
        return bounds.table(*tables_[step.detail], a, ranges.without_table_kinks);
      case FormulaOp::external:
        return {-unbounded, unbounded};
      case FormulaOp::negate:
        return negated(a);
      case FormulaOp::add:
        return interval_sum(a, b);
      case FormulaOp::subtract:
        return interval_sum(a, negated(b));
      case FormulaOp::multiply:
      case FormulaOp::chain:
        return interval_product(a, b);
      case FormulaOp::divide:
        return interval_product(a, bounds.reciprocal(b));
      case FormulaOp::power:
        return bounds.whole_power(a, step.detail);
      case FormulaOp::select:
        return StepBounds::choice(a, b, values[step.arguments[2]]);
      default:
        return bounds.comparison(step.op, a, b);
    }
  };
  for (std::size_t i = 0; i < steps_.size(); ++i) {
    const Step& step = steps_[i];
    const bool settled =
        with_switches != nullptr && (with_switches[i].rough == 0 || flips(step, with_switches));
    Enclosure value = settled ? Enclosure{} : take(step);
    if (with_switches != nullptr) {
      const auto [a, b, c] = step.arguments;
      if (step.op == FormulaOp::select && values[a].rough == 0)
        value.rough = std::min(value.rough, values[b].rough + values[c].rough);
      value = {with_switches[i].low, with_switches[i].high, value.rough};
    }
    if (value.rough != 0) {
      // NaN comes from a step that overflows throughout, and so has nothing to resolve.
      const bool lost = !(value.rough > lost_digits * value.least());
      value.rough = lost ? 0 : std::min(value.rough, value.width());
    }
    values[i] = value;
  }
}

}  // namespace vmsdg
