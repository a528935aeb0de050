#include "quantities/rules/breakpoints.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "formula/untrapped.hpp"
#include "integration/feature_search.hpp"

namespace vmsdg {
namespace {

std::vector<double> thinned(std::span<const Breakpoint> points, std::size_t most) {
  std::vector<double> kept;
  if (points.size() <= most) {
    for (const Breakpoint& point : points) kept.push_back(point.at);
    return kept;
  }
  std::vector<Breakpoint> ranked(points.begin(), points.end());
  std::ranges::stable_sort(ranked, {}, &Breakpoint::gap);
  const double apart = (points.back().at - points.front().at) / static_cast<double>(2 * most);
  std::set<double> chosen;
  for (const Breakpoint& point : ranked) {
    const auto next = chosen.lower_bound(point.at - apart);
    if (next == chosen.end() || *next > point.at + apart) chosen.insert(point.at);
    if (chosen.size() == most) break;
  }
  return {chosen.begin(), chosen.end()};
}

}  // namespace

void Breakpoints::add(const FormulaGraph& graph, Expr function) {
  functions_.push_back({IntervalTape(graph, function)});
}

Enclosure Breakpoints::bounds(const Function& function, double low, double high) const {
  const std::array<std::array<double, 3>, 2> ends{{{low, 0, 0}, {high, 0, 0}}};
  function.tape.bound_steps({ends}, {}, FeatureSearch::gauss_points, steps_);
  return steps_.back();
}

bool Breakpoints::is_smooth(double low, double high) const {
  constexpr double share_of_size = 1e-12;
  constexpr double share_of_integral = 1e-15;
  return std::ranges::none_of(functions_, [&](const Function& function) {
    const double rough = bounds(function, low, high).rough;
    return rough > share_of_size * function.size &&
           rough * (high - low) > share_of_integral * function.size * range_;
  });
}

double Breakpoints::end_of_piece(double from, double guess, double high) const {
  double smooth = from;
  double rough = std::min(from + guess, high);
  while (is_smooth(from, rough)) {
    if (rough == high) return high;
    smooth = rough;
    rough = std::min(from + 16 * (rough - from), high);
  }
  while (rough - smooth > resolution_) {
    // Only a jump or a kink needs its exact place.
    if (rough - smooth < 0.05 * (smooth - from) && is_smooth(smooth, 2 * rough - smooth))
      return smooth;
    const double middle = (smooth + rough) / 2;
    (is_smooth(from, middle) ? smooth : rough) = middle;
  }
  return rough;
}

bool Breakpoints::grows_beyond(Enclosure part, Enclosure range) const {
  const Untrapped untrapped;
  return part.low <= part.high && std::ranges::any_of(functions_, [&](const Function& function) {
           return bounds(function, range.low, range.high).most() >
                  100 * bounds(function, part.low, part.high).most();
         });
}

void Breakpoints::cover(Enclosure range, Enclosure reached) {
  double low = range.low;
  const double high = range.high;
  constexpr std::size_t most_points = 100000;
  const Untrapped untrapped;
  points_.clear();
  range_ = high - low;
  resolution_ = 4 * std::numeric_limits<double>::epsilon() * std::max(-low, high);
  if (!(range_ > resolution_) || !std::isfinite(range_)) return;
  for (Function& function : functions_) {
    constexpr int pieces = 16;  // so that a pole spoils only its own
    function.size = 0;
    for (int i = 0; i < pieces; ++i) {
      const double from = reached.low + reached.width() * i / pieces;
      const double most = bounds(function, from, from + reached.width() / pieces).most();
      if (std::isfinite(most)) function.size = std::max(function.size, most);
    }
  }
  const double same = std::max(1e-13 * range_, 4 * resolution_);
  double guess = range_;
  for (std::size_t count = 0; count < most_points; ++count) {
    const double end = end_of_piece(low, guess, high);
    if (end >= high) break;
    const double gap = end - low;
    if (!points_.empty()) points_.back().gap = gap < same ? 0 : std::min(points_.back().gap, gap);
    if (points_.empty() || gap >= same) points_.push_back({end, gap});
    if (const double near = 2 * resolution_; !is_smooth(end - same - near, end + same + near))
      points_.back().gap = 0;
    guess = std::max(2 * gap, same);
    low = end;
  }
  std::erase_if(points_, [&](const Breakpoint& point) {
    return point.gap > 0 && (point.at <= reached.low || point.at >= reached.high);
  });
  weigh(reached.low, reached.high);
}

void Breakpoints::weigh(double low, double high) {
  std::vector<double> variations(points_.size() + 1);
  for (const Function& function : functions_) {
    double mean = 0;
    for (std::size_t n = 0; n < variations.size(); ++n) {
      const double from = n == 0 ? low : std::clamp(points_[n - 1].at, low, high);
      const double to = n == points_.size() ? high : std::clamp(points_[n].at, low, high);
      const Enclosure values = bounds(function, from, to);
      variations[n] = values.width() * (to - from);
      mean += values.least() * (to - from) / (high - low);
    }
    for (std::size_t n = 0; n < points_.size(); ++n) {
      const double weight = (variations[n] + variations[n + 1]) / mean;
      points_[n].weight += std::isnan(weight) ? std::numeric_limits<double>::infinity() : weight;
    }
  }
}

std::span<const Breakpoint> Breakpoints::within(double low, double high) const {
  // As far as mesh files place their nodes, a jump this near a cell's side lies on it.
  const double hair = std::max(1e-9 * (high - low), 8 * resolution_);
  const auto first = std::ranges::upper_bound(points_, low + hair, {}, &Breakpoint::at);
  const auto last = std::ranges::lower_bound(points_, high - hair, {}, &Breakpoint::at);
  if (first >= last) return {};
  const Untrapped untrapped;
  const bool sharp = std::any_of(first, last, [](const Breakpoint& own) { return own.gap == 0; });
  if (!sharp && is_smooth(low + hair, high - hair)) return {};
  return {first, last};
}

std::vector<double> Breakpoints::levels(double low, double high, std::size_t most,
                                        double tolerance) const {
  std::vector<Breakpoint> kept;
  for (const Breakpoint& point : within(low, high)) {
    if (point.gap == 0 || !(point.weight < tolerance * (high - low))) kept.push_back(point);
  }
  return thinned(kept, most);
}

}  // namespace vmsdg
