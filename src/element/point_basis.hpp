#pragma once

#include <span>
#include <vector>

#include "base/dense.hpp"
#include "element/shape.hpp"

namespace vmsdg {

/// Evaluates functions of a cell's space at single points, where a table would not pay. Its modes
/// are products of Chebyshev polynomials, or the Lagrange functions where those are
/// ill-conditioned.
class PointBasis {
 public:
  /// Cached. Degree 0 or more.
  static const PointBasis& of(Shape shape, int degree);
  PointBasis(Shape shape, int degree);

  int size() const { return static_cast<int>(powers_.size()); }
  /// From values at the lagrange_nodes() to the modes' factors, with `width` numbers for each.
  void to_modes(const double* nodal, int width, std::vector<double>& modal) const;
  /// The modes, and then if `with_slopes` their derivatives along each reference axis in turn.
  /// The result lasts until the next call.
  std::span<const double> at(const Point& reference, bool with_slopes) const;

 private:
  Shape shape_;
  int degree_, dimension_;
  bool nodal_;
  std::vector<std::array<int, 3>> powers_;
  Matrix to_modes_;
  mutable std::vector<double> modes_;
};

}  // namespace vmsdg
