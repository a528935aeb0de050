#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "element/shape.hpp"

/// Arithmetic on points, for the code that builds and checks meshes.
namespace vmsdg::points {

/// Beyond it, or below its inverse, the squares of volumes leave the range of a double.
inline constexpr double largest_coordinate = 1e50;

inline Point minus(const Point& a, const Point& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline Point scaled(double factor, const Point& a) {
  return {factor * a[0], factor * a[1], factor * a[2]};
}
inline void add_scaled(Point& sum, double factor, const Point& a) {
  for (int i = 0; i < 3; ++i) sum[i] += factor * a[i];
}
inline double dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
inline Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
inline double length(const Point& a) { return std::sqrt(dot(a, a)); }
inline double distance(const Point& a, const Point& b) { return length(minus(a, b)); }
inline Point unit(const Point& a) { return scaled(1 / length(a), a); }

/// Σ weights[n] nodes[n], for weights that sum to 1. Differences from the first node keep their
/// digits far from the origin.
template <class Weights>
Point interpolated(std::span<const Point> nodes, const Weights& weights) {
  Point sum{};
  for (int n = 1; n < std::ssize(nodes); ++n)
    add_scaled(sum, weights[n], minus(nodes[n], nodes[0]));
  add_scaled(sum, 1, nodes[0]);
  return sum;
}

/// The rows of the inverse of the matrix with these columns. Returns its determinant.
inline double invert_columns(const std::array<Point, 3>& columns, std::array<Point, 3>& rows) {
  rows = {cross(columns[1], columns[2]), cross(columns[2], columns[0]),
          cross(columns[0], columns[1])};
  const double determinant = dot(columns[0], rows[0]);
  const double factor = 1 / determinant;
  for (Point& row : rows) row = scaled(factor, row);
  return determinant;
}

struct Bounds {
  static constexpr double far = std::numeric_limits<double>::max();
  Point lower{far, far, far};
  Point upper{-far, -far, -far};
  void include(const Point& x) {
    for (int i = 0; i < 3; ++i) {
      lower[i] = std::min(lower[i], x[i]);
      upper[i] = std::max(upper[i], x[i]);
    }
  }
  void include(const Bounds& other) { include(other.lower), include(other.upper); }
  /// Moves each side out by so much along its axis.
  void widen(const Point& margins) {
    add_scaled(lower, -1, margins), add_scaled(upper, 1, margins);
  }
  Point size() const { return minus(upper, lower); }
  Point centre() const {
    Point middle = lower;
    add_scaled(middle, 0.5, size());
    return middle;
  }
  bool meets(const Bounds& other) const {
    for (int i = 0; i < 3; ++i) {
      if (other.upper[i] < lower[i] || upper[i] < other.lower[i]) return false;
    }
    return true;
  }
};

inline Bounds bounds_of(std::span<const Point> points) {
  Bounds bounds;
  for (const Point& x : points) bounds.include(x);
  return bounds;
}

}  // namespace vmsdg::points
