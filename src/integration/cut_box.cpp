#include "integration/cut_box.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

namespace vmsdg {
namespace {

/// Of the polynomial that stands for a level function while its zeros are examined.
constexpr int stand_in_degree = 4;
constexpr int stand_in_count = stand_in_degree + 1;
/// Of its largest value: what it may be off by, far less than its coefficients overshoot.
constexpr double stand_in_error = 1e-3;
/// Along a line, the least slope over the largest. It keeps the graph's turning points away.
constexpr double least_slope_ratio = 0.1;

Vector level_values(const Field& level, const Matrix& positions) {
  Vector values(positions.rows());
  const auto count = static_cast<std::size_t>(values.size());
  level.try_evaluate(
      {count, {positions.col(0).data(), positions.col(1).data(), positions.col(2).data()}},
      {values.data(), count});
  return values;
}

/// Interpolates functions in a box, at Chebyshev's points.
class Interpolation {
 public:
  explicit Interpolation(int dimension) : dimension_(dimension) {
    const Vector line{{0, 0.5 - std::sqrt(0.125), 0.5, 0.5 + std::sqrt(0.125), 1}};
    const Matrix inverse = solve_dense(bernstein_table(line, stand_in_degree),
                                       Matrix::Identity(stand_in_count, stand_in_count));
    for (int axis = dimension - 1, runs = 1; axis >= 0; --axis, runs *= stand_in_count) {
      PointLevel& level = levels_[axis];
      level = {stand_in_count, std::vector<int>(runs), line.replicate(runs, 1), {}};
      std::iota(level.parents.begin(), level.parents.end(), 0);
      to_bernstein_[axis] = inverse.transpose().replicate(runs, 1);
    }
  }

  Matrix positions(const CubeMap& box) const {
    const ControlNet net(box, {0, 1, 2});
    Matrix offsets = net.offsets;
    for (int axis = dimension_ - 1; axis >= 0; --axis)
      offsets = levels_[axis].descend(bernstein_table(levels_[axis].at, net.degree), offsets);
    return net.in_world(std::move(offsets));
  }

  Matrix bernstein_coefficients(Matrix values) const {
    for (int axis = 0; axis < dimension_; ++axis)
      values = levels_[axis].ascend(to_bernstein_[axis], values, std::ssize(levels_[axis].parents));
    return values;
  }

 private:
  int dimension_;
  std::array<PointLevel, 3> levels_;
  std::array<Matrix, 3> to_bernstein_;
};

/// A level function in a box, by the Bernstein coefficients that bound it and its slopes.
class StandIn {
 public:
  StandIn(Matrix coefficients, int dimension)
      : coefficients_(std::move(coefficients)),
        dimension_(dimension),
        size_(coefficients_.cwiseAbs().maxCoeff()),
        grazing_((dimension == 3 ? 1e-4 : 1e-7) * size_) {}

  bool is_finite() const { return coefficients_.allFinite(); }
  bool has_one_sign() const {
    return coefficients_.minCoeff() > stand_in_error * size_ ||
           coefficients_.maxCoeff() < -stand_in_error * size_;
  }

  /// Raises the kind from `graph`.
  BoxCut::Kind kind_for(const AxisOrder& order) const {
    const auto stride = [&](int n) {
      return n < dimension_
                 ? std::array{1, stand_in_count, stand_in_count * stand_in_count}[order[n]]
                 : 0;
    };
    if (!is_monotone(0, {stride(0), stride(1), stride(2)})) return BoxCut::Kind::unknown;
    for (const int face : {0, stand_in_degree * stride(0)}) {
      if (!changes_sign(face, stride(1), stride(2))) continue;
      if (!is_monotone(face, {stride(1), stride(2), 0})) return BoxCut::Kind::kinked;
      for (const int edge : {face, face + stand_in_degree * stride(1)}) {
        if (dimension_ == 3 && changes_sign(edge, stride(2), 0) &&
            !is_monotone(edge, {stride(2), 0, 0}))
          return BoxCut::Kind::kinked;
      }
    }
    return BoxCut::Kind::graph;
  }

 private:
  static int count_along(int stride) { return stride > 0 ? stand_in_count : 1; }

  bool changes_sign(int first, int stride, int other) const {
    bool above = false;
    bool below = false;
    for (int j = 0; j < count_along(other); ++j) {
      for (int i = 0; i < stand_in_count; ++i) {
        above = above || coefficients_(first + i * stride + j * other) > grazing_;
        below = below || coefficients_(first + i * stride + j * other) < -grazing_;
      }
    }
    return above && below;
  }

  /// Along the first stride, on each line. A collapsed side has lines without length.
  bool is_monotone(int first, const std::array<int, 3>& strides) const {
    const double flat = 1e-12 * size_;
    int direction = 0;
    for (int k = 0; k < count_along(strides[2]); ++k) {
      for (int j = 0; j < count_along(strides[1]); ++j) {
        const double* line = coefficients_.data() + first + j * strides[1] + k * strides[2];
        double least = std::numeric_limits<double>::infinity();
        double most = -least;
        for (int i = 0; i < stand_in_degree; ++i, line += strides[0]) {
          least = std::min(least, line[strides[0]] - line[0]);
          most = std::max(most, line[strides[0]] - line[0]);
        }
        if (std::max(most, -least) <= flat) continue;
        const int own = most > 0 ? 1 : -1;
        if (own == -direction) return false;
        direction = own;
        if (own > 0 ? least < least_slope_ratio * most : most > least_slope_ratio * least)
          return false;
      }
    }
    return direction != 0;
  }

  Matrix coefficients_;
  int dimension_;
  double size_;
  double grazing_;  ///< a surface that dips no deeper through a side cuts off nothing that counts
};

/// The lines along one axis on which an integral over the axes further in has its kinks: one for
/// each outer point and each corner of those axes.
class CornerLines {
 public:
  CornerLines(const ControlNet& net, const Matrix& offsets, int axis) : net_(&net) {
    const int terms = net.degree + 1;
    const Eigen::Index inner = offsets.cols() / terms;
    const Eigen::Index parents = offsets.rows();
    controls_.resize(parents << axis, 3 * static_cast<Eigen::Index>(terms));
    for (int corner = 0; corner < 1 << axis; ++corner) {
      const int first = 3 * net.degree * (corner % 2 + corner / 2 * terms);
      for (Eigen::Index j = 0; j < terms; ++j) {
        controls_.block(corner * parents, 3 * j, parents, 3) =
            offsets.middleCols(j * inner + first, 3);
      }
    }
    parents_ = static_cast<int>(parents);
  }

  /// Adds the parent and the root of each line whose ends differ in sign. It uses the false
  /// position of Anderson and Björck, on all lines at once.
  void add_roots(const Field& level, std::vector<std::pair<int, double>>& roots) const {
    constexpr int most_steps = 60;
    constexpr double close = 1e-11;
    const Vector first = level_values(level, net_->in_world(controls_.leftCols(3)));
    const Vector last = level_values(level, net_->in_world(controls_.rightCols(3)));
    std::vector<Bracket> open;
    for (int line = 0; line < first.size(); ++line) {
      if ((first[line] < 0 && last[line] > 0) || (first[line] > 0 && last[line] < 0))
        open.push_back({line, 0, 1, first[line], last[line]});
    }
    PointLevel trials{.run = 1, .parents = {}, .at = {}, .weights = {}};
    for (int step = 0; !open.empty(); ++step) {
      trials.parents.clear();
      trials.at.resize(std::ssize(open));
      for (Eigen::Index n = 0; const Bracket& bracket : open) {
        trials.parents.push_back(bracket.line);
        trials.at[n++] = bracket.guess();
      }
      const Vector values = level_values(
          level,
          net_->in_world(trials.descend(bernstein_table(trials.at, net_->degree), controls_)));
      std::size_t kept = 0;
      for (Eigen::Index n = 0; n < values.size(); ++n) {
        Bracket bracket = open[n];
        bracket.narrow(trials.at[n], values[n]);
        const double span = std::abs(first[bracket.line] - last[bracket.line]);
        if (step < most_steps && std::abs(values[n]) > close * span &&
            std::abs(bracket.newer - bracket.older) > close)
          open[kept++] = bracket;
        else
          roots.emplace_back(bracket.line % parents_, bracket.newer);
      }
      open.resize(kept);
    }
  }

 private:
  struct Bracket {
    int line;
    double older, newer, at_older, at_newer;

    double guess() const {
      const double share = at_newer / (at_newer - at_older);
      return newer + (share >= 0 && share <= 1 ? share : 0.5) * (older - newer);
    }
    void narrow(double t, double value) {
      if ((value < 0) != (at_newer < 0)) {
        older = newer;
        at_older = at_newer;
      } else {
        at_older *= value / at_newer < 1 ? 1 - value / at_newer : 0.5;
      }
      newer = t;
      at_newer = value;
    }
  };

  const ControlNet* net_;
  Matrix controls_;
  int parents_ = 0;
};

/// Runs of Gauss points between the `roots` of each parent.
PointLevel between_roots(std::vector<std::pair<int, double>> roots, const Vector& parent_weights,
                         const Rule& gauss) {
  constexpr double same_root = 1e-10;  // as on the two edges that a collapsed side makes one
  const bool cut = !roots.empty();
  for (int parent = 0; parent < parent_weights.size(); ++parent) roots.emplace_back(parent, 1);
  if (cut) std::ranges::sort(roots);
  const int run = gauss.size();
  PointLevel level{run, {}, Vector(run * std::ssize(roots)), Vector(run * std::ssize(roots))};
  level.parents.reserve(roots.size());
  Eigen::Index count = 0;
  double from = 0;
  for (int before = 0; const auto& [parent, to] : roots) {
    if (std::exchange(before, parent) != parent) from = 0;
    if (to - from <= (to == 1 ? 0 : same_root)) continue;
    level.parents.push_back(parent);
    for (int q = 0; q < run; ++q, ++count) {
      level.at[count] = from + (to - from) * gauss.points[q][0];
      level.weights[count] = parent_weights[parent] * (to - from) * gauss.weights[q];
    }
    from = to;
  }
  level.at.conservativeResize(count);
  level.weights.conservativeResize(count);
  return level;
}

}  // namespace

BoxCut examine_cut(const CubeMap& box, std::span<const Field* const> levels) {
  BoxCut cut;
  if (levels.empty()) return cut;
  const int dimension = box.dimension();
  static const std::array interpolations{Interpolation(2), Interpolation(3)};
  const Interpolation& interpolation = interpolations[dimension - 2];
  const Matrix positions = interpolation.positions(box);
  std::vector<StandIn> stand_ins;
  for (const Field* level : levels) {
    StandIn own(interpolation.bernstein_coefficients(level_values(*level, positions)), dimension);
    if (!own.is_finite()) return {BoxCut::Kind::unknown};
    if (own.has_one_sign()) continue;
    stand_ins.push_back(std::move(own));
    cut.levels.push_back(level);
  }
  if (stand_ins.empty()) return cut;

  cut.kind = BoxCut::Kind::unknown;
  // Two surfaces may meet.
  const BoxCut::Kind best = stand_ins.size() == 1 ? BoxCut::Kind::graph : BoxCut::Kind::kinked;
  AxisOrder order{0, 1, 2};
  do {
    BoxCut::Kind kind = best;
    for (const StandIn& own : stand_ins) kind = std::max(kind, own.kind_for(order));
    if (kind >= cut.kind) continue;
    cut.kind = kind;
    cut.order = order;
  } while (cut.kind != best && std::next_permutation(order.begin(), order.begin() + dimension));
  return cut;
}

IteratedRule iterated_rule(const CubeMap& box, const BoxCut& cut, const Rule& gauss) {
  const ControlNet net(box, cut.order);
  IteratedRule rule;
  Matrix offsets = net.offsets;
  const Vector whole = Vector::Ones(1);
  for (int axis = box.dimension() - 1; axis >= 0; --axis) {
    std::vector<std::pair<int, double>> roots;
    if (!cut.levels.empty()) {
      const CornerLines lines(net, offsets, axis);
      for (const Field* level : cut.levels) lines.add_roots(*level, roots);
    }
    const PointLevel& level = rule.levels[axis] =
        between_roots(std::move(roots),
                      axis + 1 < box.dimension() ? rule.levels[axis + 1].weights : whole, gauss);
    offsets = level.descend(bernstein_table(level.at, net.degree), offsets);
  }
  rule.positions = net.in_world(std::move(offsets));
  return rule;
}

}  // namespace vmsdg
