#pragma once

#include <algorithm>
#include <cmath>

#include "integration/cube_map.hpp"

namespace vmsdg {

/// Estimates the error of a Gauss rule from the decay of the integrand's Legendre coefficients.
class NullRules {
 public:
  explicit NullRules(int count)
      : gauss_(&cell_rule(Shape::segment, 2 * count - 1)), table_(count, count) {
    for (int q = 0; q < count; ++q) {
      legendre_at(gauss_->points[q][0], {table_.col(q).data(), static_cast<std::size_t>(count)});
    }
  }
  int size() const { return gauss_->size(); }
  double point(int q, double from, double to) const {
    return from + (to - from) * gauss_->points[q][0];
  }
  double weight(int q, double from, double to) const { return (to - from) * gauss_->weights[q]; }

  /// From the values times their weights.
  double error(const double* weighted) const {
    std::array<double, 4> last{};
    for (int k = 0; k < 4; ++k) {
      for (int q = 0; q < size(); ++q) last[k] += table_(size() - 1 - k, q) * weighted[q];
    }
    const double tail = std::hypot(last[0], last[1]);
    const double decay = std::min(1.0, 2 * tail / std::hypot(last[2], last[3]));
    return tail > 0 ? tail * decay * decay / 2 : 0;
  }

  /// What the rule misses beside an end of [0, 1], given the integrand's `value` at `x` there. A
  /// jump or a tangent in that gap leaves no trace in the coefficients.
  double error_in_gap(const double* weighted, double x, double value) const {
    std::vector<double> at_x(size());
    legendre_at(x, at_x);
    double tail = 0;
    for (int k = 0; k < size(); ++k) {
      double coefficient = 0;
      for (int q = 0; q < size(); ++q) coefficient += table_(k, q) * weighted[q];
      value -= coefficient * at_x[k];
      if (k >= size() - 2) tail += std::abs(coefficient * at_x[k]);
    }
    return gap() * std::max(std::abs(value) - 2 * tail, 0.0);
  }
  double gap() const { return std::min(point(0, 0, 1), point(size() - 1, 0, 1)); }

 private:
  const Rule* gauss_;
  Matrix table_;
};

}  // namespace vmsdg
