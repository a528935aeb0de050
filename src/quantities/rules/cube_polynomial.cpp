#include "quantities/rules/cube_polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "element/cache.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// An interpolant's error, as a share of its two highest Chebyshev coefficients.
constexpr double error_of_tail = 0.1;
constexpr int most_coefficients = 32;
using LineNumbers = std::array<double, most_coefficients>;

/// The Bernstein polynomials at t, or their derivatives of some order.
void bernstein_at(double t, int count, LineNumbers& values, int order = 0) {
  values[0] = order < count ? 1 : 0;
  for (int n = 1; n < count; ++n) {
    const bool derives = n >= count - order;
    const double rising = derives ? n : t;
    const double falling = derives ? -n : 1 - t;
    values[n] = rising * values[n - 1];
    for (int i = n - 1; i > 0; --i) values[i] = falling * values[i] + rising * values[i - 1];
    values[0] *= falling;
  }
}

/// De Casteljau's algorithm, once for each end.
void narrow_line(double* line, std::ptrdiff_t step, int count, double from, double to) {
  for (int level = 1; to < 1 && level < count; ++level) {
    for (int i = count - 1; i >= level; --i)
      line[i * step] = line[(i - 1) * step] + to * (line[i * step] - line[(i - 1) * step]);
  }
  for (int level = 1; from > 0 && level < count; ++level) {
    for (int i = 0; i < count - level; ++i)
      line[i * step] += from / to * (line[(i + 1) * step] - line[i * step]);
  }
}

/// Of coefficients that change sign once. Newton's method, kept within its bracket.
double single_root(const LineNumbers& line, int count) {
  constexpr int most_steps = 60;
  constexpr double last_step = 1e-9;  // which squares the error
  std::array<double, 2> bracket{0, 1};
  double t = line[0] / (line[0] - line[count - 1]);
  LineNumbers work;
  for (int step = 0; step < most_steps && count > 2; ++step) {
    std::copy_n(line.begin(), count, work.begin());
    for (int left = count - 1; left > 1; --left) {
      for (int i = 0; i < left; ++i) work[i] += t * (work[i + 1] - work[i]);
    }
    const double value = work[0] + t * (work[1] - work[0]);
    if (value == 0) break;
    bracket[(value < 0) == (line[0] < 0) ? 0 : 1] = t;
    const double next = t - value / ((count - 1) * (work[1] - work[0]));
    const bool inside = next >= bracket[0] && next <= bracket[1];
    if (inside && std::abs(next - t) < last_step) return next;
    t = inside ? next : (bracket[0] + bracket[1]) / 2;
  }
  return t;
}

void isolate_roots(const LineNumbers& line, int count, double from, double to,
                   std::vector<double>& roots) {
  constexpr double double_root = 1e-8;
  int changes = 0;
  for (int i = 1; i < count; ++i) changes += (line[i] < 0) != (line[i - 1] < 0) ? 1 : 0;
  if (changes == 0) return;
  if (changes == 1) return roots.push_back(from + (to - from) * single_root(line, count));
  const double middle = (from + to) / 2;
  if (to - from < double_root) return roots.push_back(middle);
  LineNumbers lower = line;
  LineNumbers upper = line;
  narrow_line(lower.data(), 1, count, 0, 0.5);
  narrow_line(upper.data(), 1, count, 0.5, 1);
  isolate_roots(lower, count, from, middle, roots);
  isolate_roots(upper, count, middle, to, roots);
}

}  // namespace

Point CubeBox::at(const Point& own) const {
  return {from[0] + side(0) * own[0], from[1] + side(1) * own[1], from[2] + side(2) * own[2]};
}

int CubeBox::longest_axis(int dimension) const {
  int axis = 0;
  for (int a = 1; a < dimension; ++a) axis = side(a) >= side(axis) ? a : axis;
  return axis;
}

std::array<CubeBox, 2> CubeBox::halves(int axis) const {
  std::array parts{*this, *this};
  parts[0].to[axis] = parts[1].from[axis] = (from[axis] + to[axis]) / 2;
  return parts;
}

const InterpolationNodes& InterpolationNodes::of(int count, bool with_ends) {
  static Cache<InterpolationNodes> all;
  return all.get(2 * count + (with_ends ? 1 : 0), [&] {
    // A collapsed side has no gradient.
    constexpr double margin = 1e-10;
    Vector at(count);
    Matrix chebyshev(count, count);
    for (int i = 0; i < count; ++i) {
      const double angle = std::numbers::pi * (with_ends ? i / (count - 1.0) : (i + 0.5) / count);
      at[i] = 0.5 - (0.5 - margin) * std::cos(angle);
      for (int k = 0; k < count; ++k) chebyshev(i, k) = std::cos(k * angle);
    }
    const Matrix identity = Matrix::Identity(count, count);
    return InterpolationNodes{{at.begin(), at.end()},
                              solve_dense(bernstein_table(at, count - 1), identity),
                              solve_dense(chebyshev, identity).bottomRows(2)};
  });
}

Point InterpolationNodes::errors(std::span<const double> values, int dimension) const {
  const std::size_t count = at.size();
  Point tails{};
  for (std::size_t axis = 0, step = 1; std::cmp_less(axis, dimension); ++axis, step *= count) {
    for (std::size_t first = 0; first < values.size(); ++first) {
      if (first / step % count != 0) continue;
      std::array<double, 2> sums{};
      for (int i = 1; std::cmp_less(i, count); ++i) {
        for (int k = 0; k < 2; ++k)
          sums[k] += to_highest(k, i) * (values[first + i * step] - values[first]);
      }
      tails[axis] = std::max(tails[axis], error_of_tail * (std::abs(sums[0]) + std::abs(sums[1])));
    }
  }
  return tails;
}

std::vector<Enclosure> InterpolationNodes::ranges(std::span<const double> values, int dimension,
                                                  bool exact) const {
  const auto count = std::ssize(at);
  Eigen::Index grid = 1;
  for (int axis = 0; axis < dimension; ++axis) grid *= count;
  const Eigen::Index functions = std::ssize(values) / grid;
  // A row for each function, so that the loops run over those.
  Matrix table = Eigen::Map<const Matrix>(values.data(), grid, functions).transpose();
  const Vector base = table.col(0);
  table.colwise() -= base;
  Vector error = Vector::Zero(functions);
  Matrix turned;
  for (Eigen::Index axis = 0, before = 1; axis < dimension; ++axis, before *= count) {
    Vector tail = Vector::Zero(functions);
    for (Eigen::Index first = 0; first < grid; first += before * count) {
      Eigen::Map<Matrix> lines(&table(0, first), functions * before, count);
      if (!exact) {
        const Vector sizes = lines.lazyProduct(to_highest.transpose()).cwiseAbs().rowwise().sum();
        tail = tail.cwiseMax(sizes.reshaped(functions, before).rowwise().maxCoeff());
      }
      turned.noalias() = lines.lazyProduct(to_bernstein.transpose());
      lines = turned;
    }
    error += error_of_tail * tail;
  }
  const Vector least = base + table.rowwise().minCoeff() - error;
  const Vector most = base + table.rowwise().maxCoeff() + error;
  std::vector<Enclosure> all(functions);
  for (Eigen::Index n = 0; n < functions; ++n) all[n] = {least[n], most[n]};
  return all;
}

std::vector<Point> cube_grid(std::span<const double> line, int dimension) {
  std::vector<Point> points(1);
  for (int axis = 0; axis < dimension; ++axis) {
    const std::size_t count = points.size();
    points.resize(count * line.size());
    for (std::size_t q = 0; q < points.size(); ++q) {
      points[q] = points[q % count];
      points[q][axis] = line[q / count];
    }
  }
  return points;
}

template <class Visit>
void CubePolynomial::for_each_line(int axis, const Visit& visit) const {
  const std::ptrdiff_t step = stride(axis);
  for (std::ptrdiff_t block = 0; block < std::ssize(coefficients_); block += step * counts_[axis]) {
    for (std::ptrdiff_t first = block; first < block + step; ++first) visit(first, step);
  }
}

CubePolynomial::CubePolynomial(const InterpolationNodes& nodes, int dimension,
                               std::span<const double> values)
    : coefficients_(values.begin(), values.end()) {
  const int count = static_cast<int>(nodes.at.size());
  std::fill_n(counts_.begin(), dimension, count);
  for (int axis = 0; axis < dimension; ++axis) {
    for_each_line(axis, [&](std::ptrdiff_t first, std::ptrdiff_t step) {
      // Differences from the first value keep their digits.
      double* line = &coefficients_[first];
      const double base = line[0];
      LineNumbers sums;
      std::fill_n(sums.begin(), count, 0);
      for (int j = 1; j < count; ++j) {
        for (int i = 0; i < count; ++i)
          sums[i] += nodes.to_bernstein(i, j) * (line[j * step] - base);
      }
      for (int i = 0; i < count; ++i) line[i * step] = base + sums[i];
    });
  }
}

double CubePolynomial::least() const { return std::ranges::min(coefficients_); }
double CubePolynomial::most() const { return std::ranges::max(coefficients_); }

Point CubePolynomial::summit() const {
  const auto place = std::ranges::max_element(coefficients_) - coefficients_.begin();
  Point point{};
  for (int a = 0; a < 3; ++a) {
    const auto index = place / stride(a) % counts_[a];
    point[a] = static_cast<double>(index) / std::max(counts_[a] - 1, 1);
  }
  return point;
}

double CubePolynomial::bend(int axis) const {
  double most = 0;
  for_each_line(axis, [&](std::ptrdiff_t first, std::ptrdiff_t step) {
    const double* line = &coefficients_[first];
    for (int i = 2; i < counts_[axis]; ++i, line += step)
      most = std::max(most, std::abs(line[0] - 2 * line[step] + line[2 * step]));
  });
  return most;
}

auto CubePolynomial::slopes(int axis, double flat) const -> Slopes {
  Slopes slopes;
  int direction = 0;
  if (counts_[axis] == 1) return slopes;
  for_each_line(axis, [&](std::ptrdiff_t first, std::ptrdiff_t step) {
    const double* line = &coefficients_[first];
    double least = std::numeric_limits<double>::infinity();
    double most = -least;
    for (int i = 1; i < counts_[axis]; ++i, line += step) {
      least = std::min(least, line[step] - line[0]);
      most = std::max(most, line[step] - line[0]);
    }
    if (std::max(most, -least) <= flat) return;
    const int own = most > -least ? 1 : -1;
    const double evenness = own > 0 ? least / most : most / least;
    slopes.evenness = std::min(slopes.evenness, own == -direction ? -1 : evenness);
    slopes.steepest = std::max({slopes.steepest, most, -least});
    direction = own;
  });
  slopes.steepest *= counts_[axis] - 1;
  return slopes;
}

CubePolynomial CubePolynomial::negated() const {
  CubePolynomial other = *this;
  for (double& coefficient : other.coefficients_) coefficient = -coefficient;
  return other;
}

CubePolynomial CubePolynomial::part(const CubeBox& box) const {
  CubePolynomial part = *this;
  for (int axis = 0; axis < 3; ++axis) {
    if (box.side(axis) == 1) continue;
    for_each_line(axis, [&](std::ptrdiff_t first, std::ptrdiff_t step) {
      narrow_line(&part.coefficients_[first], step, counts_[axis], box.from[axis], box.to[axis]);
    });
  }
  return part;
}

CubePolynomial CubePolynomial::side(int axis, bool upper) const {
  CubePolynomial side;
  side.counts_ = counts_;
  side.counts_[axis] = 1;
  side.coefficients_.reserve(coefficients_.size() / counts_[axis]);
  for_each_line(axis, [&](std::ptrdiff_t first, std::ptrdiff_t step) {
    side.coefficients_.push_back(coefficients_[first + (upper ? counts_[axis] - 1 : 0) * step]);
  });
  return side;
}

double CubePolynomial::at(const Point& point, const std::array<int, 3>& orders) const {
  std::array<LineNumbers, 3> basis;
  for (int a = 0; a < 3; ++a) bernstein_at(point[a], counts_[a], basis[a], orders[a]);
  const double base = coefficients_[0];
  const double* coefficient = coefficients_.data();
  double sum = 0;
  for (int k = 0; k < counts_[2]; ++k) {
    for (int j = 0; j < counts_[1]; ++j) {
      double line = 0;
      for (int i = 0; i < counts_[0]; ++i) line += basis[0][i] * (*coefficient++ - base);
      sum += basis[2][k] * basis[1][j] * line;
    }
  }
  return orders == std::array<int, 3>{} ? base + sum : sum;
}

void CubePolynomial::at(std::span<const Point> points, const AxisOrder& order,
                        double* values) const {
  thread_local std::vector<double> line;
  const int degree = counts_[order[0]] - 1;
  for (std::size_t first = 0, last = 0; first < points.size(); first = last) {
    while (last < points.size() && points[last][order[1]] == points[first][order[1]] &&
           points[last][order[2]] == points[first][order[2]])
      ++last;
    on_line(order[0], points[first], line);
    const double base = line[0];
    double binomial = 1;
    for (int i = 0; i <= degree; ++i) {
      line[i] = binomial * (line[i] - base);
      binomial *= (degree - i) / (i + 1.0);
    }
    for (std::size_t q = first; q < last; ++q) {
      const double t = points[q][order[0]];
      double sum = 0;
      double power = 1;
      for (int i = 1; i <= degree; ++i) sum = sum * (1 - t) + line[i] * (power *= t);
      values[q] = base + sum;
    }
  }
}

void CubePolynomial::on_line(int axis, const Point& through, std::vector<double>& line) const {
  const int a = (axis + 1) % 3;
  const int b = (axis + 2) % 3;
  LineNumbers along_a;
  LineNumbers along_b;
  bernstein_at(through[a], counts_[a], along_a);
  bernstein_at(through[b], counts_[b], along_b);
  const std::ptrdiff_t step = stride(axis);
  const double base = coefficients_[0];
  line.assign(counts_[axis], 0);
  for (std::ptrdiff_t k = 0; k < counts_[b]; ++k) {
    for (std::ptrdiff_t j = 0; j < counts_[a]; ++j) {
      const double* own = &coefficients_[j * stride(a) + k * stride(b)];
      const double factor = along_a[j] * along_b[k];
      for (int i = 0; i < counts_[axis]; ++i) line[i] += factor * (own[i * step] - base);
    }
  }
  for (double& coefficient : line) coefficient += base;
}

/// Newton's method, damped where it would not rise.
Point highest_point(const CubePolynomial& function, int dimension) {
  Point at = function.summit();
  constexpr int most_steps = 30;
  const double range = function.most() - function.least();
  double height = function.at(at);
  double damping = 1e-10 * range;
  for (int step = 0; step < most_steps && range > 0; ++step) {
    std::array<Point, 3> bends{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    Point slope{};
    std::array<bool, 3> free{};
    for (int a = 0; a < dimension; ++a) {
      std::array<int, 3> orders{};
      orders[a] = 1;
      slope[a] = function.at(at, orders) / range;
      free[a] = slope[a] > 0 ? at[a] < 1 : at[a] > 0;
      if (!free[a]) slope[a] = 0;
      for (int b = 0; free[a] && b <= a; ++b) {
        if (!free[b]) continue;
        ++orders[b];
        bends[a][b] = bends[b][a] = ((a == b ? damping : 0) - function.at(at, orders)) / range;
        --orders[b];
      }
    }
    std::array<Point, 3> inverse{};
    points::invert_columns(bends, inverse);
    Point next{};
    for (int a = 0; a < dimension; ++a)
      next[a] = std::clamp(at[a] + points::dot(inverse[a], slope), 0.0, 1.0);
    if (points::length(slope) < 1e-11) break;
    const double reached = function.at(next);
    if (reached > height) {
      at = next, height = reached, damping /= 10;
    } else {
      if (points::distance(next, at) < 1e-7 && next != at) break;
      damping = std::max(10 * damping, 1e-2 * range);
    }
  }
  return at;
}

void add_crossings(std::span<const double> line, double level, std::vector<double>& roots) {
  LineNumbers shifted;
  for (std::size_t i = 0; i < line.size(); ++i) shifted[i] = line[i] - level;
  isolate_roots(shifted, static_cast<int>(line.size()), 0, 1, roots);
}

}  // namespace vmsdg
