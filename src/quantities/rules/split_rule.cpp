#include "quantities/rules/split_rule.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace vmsdg {
namespace {

/// The pieces of nested rules multiply. An outer integrand is smoother by one derivative, and to it
/// a thin cluster of levels is one.
std::size_t most_levels(int depth, int dimension) {
  if (dimension == 1) return std::numeric_limits<std::size_t>::max();
  if (depth == 0) return dimension == 2 ? 256 : 32;
  return dimension == 2 ? 16 : 2;
}

}  // namespace

SplitRule::SplitRule(std::span<const LevelSets> sets, int dimension, double tolerance)
    : dimension_(dimension) {
  const auto add = [&](int depth, const CubePolynomial& function, int number) {
    std::vector<double> values = sets[number].breakpoints->levels(
        function.least(), function.most(), most_levels(depth, dimension), tolerance);
    if (!values.empty()) levels_[depth].push_back({function, std::move(values), number});
  };
  for (int n = 0; dimension > 0 && n < std::ssize(sets); ++n) add(0, *sets[n].function, n);
  bool may_be_closed = true;  // as a cylinder along the inner axis still is
  for (int depth = 0; depth + 1 < dimension && !levels_[depth].empty(); ++depth) {
    // A closed surface may hide in the box, or a thin cap behind one of its sides.
    if (!choose_axis(depth, sets))
      blind_share_ = std::max(blind_share_, may_be_closed ? 1e-2 : 1e-4);
    may_be_closed = false;
    for (const Level& level : levels_[depth]) {
      const bool flat = level.function.slopes(order_[depth], 0).steepest <
                        1e-12 * (level.function.most() - level.function.least());
      may_be_closed = may_be_closed || flat;
      add(depth + 1, level.function.side(order_[depth], false), level.number);
      if (!flat) add(depth + 1, level.function.side(order_[depth], true), level.number);
    }
  }
}

/// That along which the slopes vary least, as the graphs are smoothest over the others.
bool SplitRule::choose_axis(int depth, std::span<const LevelSets> sets) {
  int chosen = depth;
  double best = -std::numeric_limits<double>::infinity();
  for (int n = depth; n < dimension_; ++n) {
    double score = 1;
    for (const Level& level : levels_[depth]) {
      const double range = level.function.most() - level.function.least();
      const auto [evenness, steepest] = level.function.slopes(order_[n], 1e-9 * range);
      // Only the innermost lines tell how a jump moves, so they should cross it.
      const bool crosses = depth == 0 && sets[level.number].moves && evenness > 0;
      score = std::min(score, crosses ? evenness * std::min(4 * steepest / range, 1.0) : evenness);
    }
    if (score > best + 1e-6) best = score, chosen = n;
  }
  std::swap(order_[depth], order_[chosen]);
  return best > 0;
}

SplitPoints SplitRule::points(const Rule& line, const Point& margins) const {
  SplitPoints all;
  descend(dimension_ - 1, {}, 1, line, margins, all);
  return all;
}

void SplitRule::descend(int depth, Point point, double weight, const Rule& line,
                        const Point& margins, SplitPoints& all) const {
  constexpr double same_root = 1e-12;
  const int axis = order_[depth];
  thread_local std::vector<double> coefficients;
  thread_local std::vector<double> roots;
  thread_local std::array<std::vector<std::pair<double, int>>, 3> ends_by_depth;
  std::vector<std::pair<double, int>>& ends = ends_by_depth[depth];
  ends.clear();
  for (const Level& level : levels_[depth]) {
    level.function.on_line(axis, point, coefficients);
    const auto [least, most] = std::ranges::minmax(coefficients);
    roots.clear();
    for (auto value = std::ranges::upper_bound(level.values, least);
         value != level.values.end() && *value < most; ++value)
      add_crossings(coefficients, *value, roots);
    for (const double root : roots) {
      if (root < 1 - same_root) ends.emplace_back(root, level.number);
    }
  }
  std::ranges::sort(ends);
  ends.emplace_back(1, -1);
  double from = 0;
  bool crossed = false;
  for (const auto& [to, number] : ends) {
    const double length = to - from;
    if (length <= same_root) continue;
    if (crossed) all.crossings.back().room = std::min(all.crossings.back().room, length);
    const double margin = std::min(margins[axis], length / 4);
    for (int q = 0; q < line.size(); ++q) {
      point[axis] = from + margin + (length - 2 * margin) * line.points[q][0];
      if (depth > 0) {
        descend(depth - 1, point, weight * length * line.weights[q], line, margins, all);
        continue;
      }
      all.points.push_back(point);
      all.weights.push_back(weight * length * line.weights[q]);
    }
    point[axis] = from = to;
    crossed = depth == 0 && number >= 0;
    if (crossed) all.crossings.push_back({point, weight, length, number});
  }
}

}  // namespace vmsdg
