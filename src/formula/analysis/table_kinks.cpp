#include "formula/analysis/table_kinks.hpp"

#include <cmath>
#include <limits>

#include "formula/analysis/state_factor.hpp"
#include "formula/calculus.hpp"
#include "formula/compile.hpp"
#include "formula/untrapped.hpp"

namespace vmsdg {
namespace {

constexpr double time_digit = std::numeric_limits<double>::epsilon();

Field rate_along_x(const Field& field) {
  FormulaGraph graph;
  return compile_field(graph, derivative(graph, expression_of(graph, field), {1, 0, 0}),
                       field.origin());
}

Enclosure bounds_along_x(const SweptFormula& formula, double from, double to) {
  const std::array<std::array<double, 3>, 2> ends{{{from}, {to}}};
  return formula.over({ends}, {.without_table_kinks = true});
}

/// By the trapezoidal rule. Unlike the range, it is not set by one tall spike.
double mean_deviation(const LookupTable& table, double low, double high) {
  low = std::max(low, table.knots().front());
  high = std::min(high, table.knots().back());
  if (!(low < high)) return 0;
  std::vector<double> places{low};
  std::ranges::copy(table.knots_within(low, high), std::back_inserter(places));
  places.push_back(high);
  const auto mean_of = [&](const auto& function) {
    double sum = 0;
    for (std::size_t i = 1; i < places.size(); ++i) {
      sum += (places[i] - places[i - 1]) / (high - low) *
             (function(table(places[i])) + function(table(places[i - 1]))) / 2;
    }
    return sum;
  };
  const double mean = mean_of([](double value) { return value; });
  return mean_of([&](double value) { return std::abs(value - mean); });
}

/// Interpolates a table between two arguments, at Lobatto's points. The stages of a step can follow
/// a polynomial of this degree, and its error estimate sees what they cannot.
class Quartic {
 public:
  Quartic(const LookupTable& table, double low, double high) : low_(low), width_(high - low) {
    for (int i = 0; i < 5; ++i) differences_[i] = table(low + width_ * nodes[i]);
    for (int order = 1; order < 5; ++order) {
      for (int i = 4; i >= order; --i)
        differences_[i] = (differences_[i] - differences_[i - 1]) / (nodes[i] - nodes[i - order]);
    }
  }

  double operator()(double argument) const {
    const double s = (argument - low_) / width_;
    double sum = 0;
    for (int i = 4; i >= 0; --i) sum = sum * (s - nodes[i]) + differences_[i];
    return sum;
  }

 private:
  static constexpr std::array<double, 5> nodes{0, 0.17267, 0.5, 0.82733, 1};

  double low_, width_;
  std::array<double, 5> differences_{};
};

}  // namespace

TableKinks::TableKinks(const TableCall& call, double final)
    : table_(call.table),
      argument_(call.argument),
      bounds_(argument_),
      rate_(rate_along_x(argument_)) {
  const Untrapped untrapped;
  const Enclosure reached = arguments_between(0, final);
  variation_ = mean_deviation(*table_, reached.low, reached.high);
}

bool TableKinks::follows(const TableCall& call) const {
  return call.table == table_ && is_same_formula(call.argument, argument_);
}

double TableKinks::argument_at(double time) const {
  double value = 0;
  argument_.try_evaluate({.count = 1, .position = {&time}}, {&value, 1});
  return value;
}

/// Exact where the argument is monotone, as bounds that are too wide would stop short of each row.
Enclosure TableKinks::arguments_between(double from, double to) const {
  const Enclosure bounds = bounds_along_x(bounds_, from, to);
  if (argument_.polynomial_degree() == 1 || bounds.rough > 0 ||
      bounds_along_x(rate_, from, to).least() == 0)
    return bounds;
  const auto [low, high] = std::minmax({argument_at(from), argument_at(to)});
  return {low, high};
}

/// The variation so far counts if it is less, as u has then varied less too.
bool TableKinks::is_regular(double from, double to, const Enclosure& past, double share) const {
  const LookupTable& table = *table_;
  const auto [low, high] = std::minmax(from, to);
  const std::span<const double> knots = table.knots_within(low, high);
  if (knots.empty()) return true;
  const Enclosure values = table.over(std::min(low, past.low), std::max(high, past.high));
  const double allowed = share * std::min(variation_, values.width()) +
                         64 * std::numeric_limits<double>::epsilon() * std::abs(table(low));
  const Quartic curve(table, low, high);
  const auto is_near = [&](double at) { return std::abs(table(at) - curve(at)) <= allowed; };
  double before = low;
  for (const double knot : knots) {
    if (!is_near(knot) || !is_near((before + knot) / 2)) return false;
    before = knot;
  }
  return is_near((before + high) / 2);
}

/// The `limit`, or a knot before it. The work is about in proportion to the rows that it passes.
double TableKinks::regular_reach(double from, double limit, const Enclosure& past,
                                 double share) const {
  const auto knots = table_->knots_within(std::min(from, limit), std::max(from, limit));
  const auto stop = [&](std::size_t passed) {
    return passed == knots.size() ? limit
                                  : knots[limit > from ? passed : knots.size() - 1 - passed];
  };
  std::size_t good = 0;
  std::size_t bad = knots.size() + 1;
  while (bad - good > 1) {
    const std::size_t trial =
        bad > knots.size() ? std::min(2 * good + 1, knots.size()) : (good + bad) / 2;
    (is_regular(from, stop(trial), past, share) ? good : bad) = trial;
  }
  return stop(good);
}

bool TableKinks::swings_within(double time, double step) const {
  const Untrapped untrapped;
  const Enclosure arguments = arguments_between(time, time + step);
  // Where the argument itself jumps, its bounds say little.
  if (arguments.rough > 0 || !std::isfinite(arguments.width())) return false;
  const Enclosure values = table_->over(arguments.low, arguments.high);
  const auto [least, most] =
      std::minmax({(*table_)(argument_at(time)), (*table_)(argument_at(time + step))});
  const double round_off = 1e-12 * values.most();
  return std::max(least - values.low, values.high - most) >
         std::max({most - least, variation_ / 2, round_off});
}

double TableKinks::longest_step(double time, double wanted, double share, double resolution) const {
  const Untrapped untrapped;
  const double start = time + resolution;
  const double from = argument_at(start);
  if (wanted <= resolution || !std::isfinite(from)) return wanted;
  const Enclosure reached = arguments_between(start, time + wanted);
  const Enclosure past = arguments_between(0, start);
  const double lowest = regular_reach(from, reached.low, past, share);
  const double highest = regular_reach(from, reached.high, past, share);
  const bool meets_a_kink = lowest > reached.low || highest < reached.high;
  if (!meets_a_kink) return wanted;
  double inside = resolution;
  for (double outside = wanted; outside - inside > time_digit * (time + outside);) {
    const double middle = (inside + outside) / 2;
    const Enclosure range = arguments_between(start, time + middle);
    const bool leaves = (lowest > reached.low && range.low < lowest) ||
                        (highest < reached.high && range.high > highest);
    (leaves ? outside : inside) = middle;
  }
  return inside;
}

}  // namespace vmsdg
