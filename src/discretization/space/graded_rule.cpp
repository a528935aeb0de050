// Every shape is the image of a cube, some of whose corners may coincide. A layer's t is linear
// along each of the cube's axes, so the rule is built axis by axis, each graded for what is left of
// the layers at the points of the axes before it.

#include "discretization/space/graded_rule.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

constexpr double steps_per_doubling = 2;
constexpr int most_spread = 6;
constexpr double interval_growth = 4;
/// A rest shorter than this share of an interval joins it.
constexpr double joined_rest = 0.4;

/// At the corners of the cube, the first axis running fastest.
template <class T>
using AtCorners = std::array<T, max_vertices>;

/// The vertex at each corner. The cube collapses so that a single wall is one of its faces.
AtCorners<int> collapse_simplex(int dimension, const std::vector<VertexMask>& walls) {
  std::vector<int> order(dimension + 1);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int vertex) {
    return std::ranges::count_if(walls, [&](VertexMask wall) { return has_bit(wall, vertex); });
  });
  const int on_wall = walls.size() == 1 ? std::popcount(walls[0]) : 0;
  if (on_wall == 1) std::ranges::reverse(order);
  AtCorners<int> corners{};
  for (unsigned c = 0; c < 1U << dimension; ++c) {
    const bool two_edges = dimension == 3 && on_wall == 2;
    const unsigned between_edges = has_bit(c, 0) ? c >> 2U : 2 + (c >> 1U & 1U);
    corners[c] = order[two_edges ? between_edges : std::countr_zero(c | 1U << dimension)];
  }
  return corners;
}

AtCorners<int> collapse(Shape shape, const std::vector<Grading>& layers) {
  if (is_tensor(shape)) return {0, 1, 3, 2, 4, 5, 7, 6};
  if (shape == Shape::pyramid) return {0, 4, 1, 4, 3, 4, 2, 4};
  const bool prism = shape == Shape::prism;
  const int dimension = prism ? 2 : reference_cell(shape).dimension;
  const VertexMask all = (2U << dimension) - 1;
  std::vector<VertexMask> walls;
  for (const Grading& layer : layers) {
    const VertexMask wall = (prism ? layer.wall | layer.wall >> 3U : layer.wall) & all;
    if (wall != 0 && wall != all && std::ranges::count(walls, wall) == 0) walls.push_back(wall);
  }
  AtCorners<int> corners = collapse_simplex(dimension, walls);
  for (int c = 0; prism && c < 4; ++c) corners[c + 4] = corners[c] + 3;
  return corners;
}

/// The rates of the layers at one end of an axis.
struct AxisEnd {
  double fastest = 0;
  double slowest = std::numeric_limits<double>::infinity();
};

class GradedRuleMaker {
 public:
  explicit GradedRuleMaker(const GradedRule& wanted)
      : wanted_(wanted),
        reach_(wanted.reach),
        dimension_(reference_cell(wanted.shape).dimension),
        corners_(collapse(wanted.shape, wanted.layers)) {
    int spread = 0;
    for (const Grading& layer : wanted.layers) spread = std::max(spread, layer.spread);
    along_wall_ = wanted.degree / 2 + 1 + spread;
  }

  Rule make() {
    std::vector<AtCorners<double>> heights;
    for (const Grading& layer : wanted_.layers) {
      AtCorners<double>& t = heights.emplace_back();
      for (int c = 0; c < 1 << dimension_; ++c) t[c] = has_bit(layer.wall, corners_[c]) ? 0 : 1;
    }
    descend(0, heights, {}, 1);
    return std::move(rule_);
  }

 private:
  /// `heights` has each layer's t at the corners of what is left of the cube.
  void descend(int axis, const std::vector<AtCorners<double>>& heights, Point at, double weight) {
    if (axis == dimension_) return add_point(at, weight);
    const int pairs = 1 << (dimension_ - axis - 1);
    const Rule line = axis_rule(heights, pairs);
    std::vector<AtCorners<double>> inner(heights.size());
    for (int q = 0; q < line.size(); ++q) {
      at[axis] = line.points[q][0];
      for (std::size_t k = 0; k < heights.size(); ++k) {
        for (int c = 0; c < pairs; ++c)
          inner[k][c] = std::lerp(heights[k][2 * c], heights[k][2 * c + 1], at[axis]);
      }
      descend(axis + 1, inner, at, weight * line.weights[q]);
    }
  }

  Rule axis_rule(const std::vector<AtCorners<double>>& heights, int pairs) const {
    constexpr double level = 1e-14;  // a smaller rise is round-off
    std::array<AxisEnd, 2> ends;
    bool throughout = wanted_.whole;
    for (std::size_t k = 0; k < heights.size(); ++k) {
      const Grading& layer = wanted_.layers[k];
      std::array<double, 2> lowest{1, 1};
      std::array<double, 2> steepest{};
      for (int c = 0; c < 2 * pairs; ++c) {
        lowest[c % 2] = std::min(lowest[c % 2], heights[k][c]);
        steepest[c % 2] = std::max(steepest[c % 2], heights[k][c ^ 1] - heights[k][c]);
      }
      throughout = throughout || layer.least() * std::max(lowest[0], lowest[1]) < reach_;
      for (int end = 0; end < 2; ++end) {
        if (layer.least() * lowest[end] >= reach_ || steepest[end] < level) continue;
        const double rise = lowest[1 - end] - lowest[end];
        ends[end].fastest += layer.most() * steepest[end];
        ends[end].slowest =
            std::min(ends[end].slowest, layer.least() * (rise > level ? rise : steepest[end]));
      }
    }
    Rule line;
    const double room = ends[0].fastest > 0 && ends[1].fastest > 0 ? 0.5 : 1;
    const double start = add_layer(ends[0], room, false, line);
    const double stop = 1 - add_layer(ends[1], room, true, line);
    // The first axis of a collapsed cube has the highest power in its Jacobian.
    const bool tapers = pairs == 4 && !is_tensor(wanted_.shape);
    if (throughout && start < stop) add_interval(start, stop, along_wall_ + (tapers ? 1 : 0), line);
    return line;
  }

  /// Returns how far from its end the layer's intervals go.
  double add_layer(const AxisEnd& end, double room, bool mirrored, Rule& line) const {
    if (end.fastest == 0) return 0;
    double depth = reach_ / end.slowest;
    if (depth * (1 + joined_rest) > room) depth = room;
    for (double from = 0, to = 2 * reach_ / end.fastest; from < depth;
         from = to, to *= interval_growth) {
      if (to * (1 + joined_rest) > depth) to = depth;
      // The Legendre coefficients of exp(−a s) on [0, 1] fall like exp(−k²/a). Away from the wall
      // the fast layers have ended.
      const double rate =
          from == 0 ? 2 * end.fastest : std::min(2 * end.fastest, reach_ / (4 * from));
      const double polynomial = std::pow(wanted_.degree + 3, 2) * (wanted_.whole ? 1 : to - from);
      const double modes = std::sqrt(polynomial + rate * (to - from) * reach_);
      add_interval(mirrored ? 1 - to : from, mirrored ? 1 - from : to,
                   static_cast<int>(modes / 2) + 1, line);
    }
    return depth;
  }

  static void add_interval(double from, double to, int points, Rule& line) {
    const Rule& gauss = cell_rule(Shape::segment, 2 * points - 1);
    for (int q = 0; q < points; ++q) {
      line.points.push_back({std::lerp(from, to, gauss.points[q][0]), 0, 0});
      line.weights.push_back((to - from) * gauss.weights[q]);
    }
  }

  void add_point(const Point& at, double weight) {
    Point point{};
    std::array<Point, 3> edges{};
    for (int a = dimension_; a < 3; ++a) edges[a][a] = 1;
    for (int c = 0; c < 1 << dimension_; ++c) {
      const Point& vertex = reference_cell(wanted_.shape).vertices[corners_[c]];
      Point factors{};
      for (int a = 0; a < 3; ++a) factors[a] = has_bit(c, a) ? at[a] : 1 - at[a];
      points::add_scaled(point, factors[0] * factors[1] * factors[2], vertex);
      for (int a = 0; a < dimension_; ++a) {
        const double slope = factors[(a + 1) % 3] * factors[(a + 2) % 3];
        points::add_scaled(edges[a], has_bit(c, a) ? slope : -slope, vertex);
      }
    }
    rule_.points.push_back(point);
    rule_.weights.push_back(weight *
                            std::abs(points::dot(edges[0], points::cross(edges[1], edges[2]))));
  }

  const GradedRule& wanted_;
  double reach_;
  int dimension_;
  AtCorners<int> corners_;
  int along_wall_ = 0;
  Rule rule_;
};

}  // namespace

Grading::Grading(VertexMask on_wall, double least_z, double most_z)
    : wall(on_wall),
      // Round-off must not decide the step of a round z, or ranks would differ.
      least_step(static_cast<int>(std::floor(steps_per_doubling * std::log2(least_z) + 0.01))),
      most_step(static_cast<int>(std::ceil(steps_per_doubling * std::log2(most_z) - 0.01))),
      spread(std::min(static_cast<int>(1.5 * std::log2(most_z / least_z) + 0.4), most_spread)) {}

double Grading::least() const { return std::exp2(least_step / steps_per_doubling); }
double Grading::most() const { return std::exp2(most_step / steps_per_doubling); }

Rule GradedRule::make() const {
  if (shape == Shape::point) return cell_rule(shape, 1);
  return GradedRuleMaker(*this).make();
}

}  // namespace vmsdg
