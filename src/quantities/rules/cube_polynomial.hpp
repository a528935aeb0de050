#pragma once

#include <array>
#include <span>
#include <vector>

#include "formula/field.hpp"
#include "integration/point_tree.hpp"

namespace vmsdg {

/// A part of the unit cube of which a cell or face is the image.
struct CubeBox {
  Point from{}, to{1, 1, 1};

  bool is_whole() const { return from == Point{} && to == Point{1, 1, 1}; }
  double side(int axis) const { return to[axis] - from[axis]; }
  double volume() const { return side(0) * side(1) * side(2); }
  /// From the box's own coordinates in [0, 1] to the cube's.
  Point at(const Point& own) const;
  int longest_axis(int dimension) const;
  std::array<CubeBox, 2> halves(int axis) const;
};

/// Chebyshev's points in [0, 1], with or without the ends.
struct InterpolationNodes {
  /// Cached. At least three.
  static const InterpolationNodes& of(int count, bool with_ends);

  std::vector<double> at;
  Matrix to_bernstein;
  Matrix to_highest;  ///< the last two Chebyshev coefficients

  /// From those, by axis, the likely error of the polynomial through values on a grid of the nodes.
  Point errors(std::span<const double> values, int dimension) const;
  /// Bounds on each of several functions, whose values on that grid follow each other. Unless they
  /// are `exact` polynomials, the bounds include those errors.
  std::vector<Enclosure> ranges(std::span<const double> values, int dimension, bool exact) const;
};

/// The points that have these coordinates along each axis, the first running fastest.
std::vector<Point> cube_grid(std::span<const double> line, int dimension);

/// A polynomial on the unit cube by its Bernstein coefficients, which bound it and its slopes.
class CubePolynomial {
 public:
  CubePolynomial() = default;
  /// From its values on the grid of the nodes.
  CubePolynomial(const InterpolationNodes& nodes, int dimension, std::span<const double> values);

  double least() const;
  double most() const;
  /// The place of the largest coefficient.
  Point summit() const;
  /// The size of the coefficients' second differences along an axis.
  double bend(int axis) const;

  struct Slopes {
    /// The least over the largest on the worst line: above zero if all rise or all fall.
    double evenness = 1;
    double steepest = 0;
  };
  /// Lines that vary by less than `flat` do not count.
  Slopes slopes(int axis, double flat) const;

  CubePolynomial negated() const;
  /// On a box, in the box's own coordinates.
  CubePolynomial part(const CubeBox& box) const;
  /// Its values on the lower or upper side, as a polynomial that is constant along the axis.
  CubePolynomial side(int axis, bool upper) const;

  /// The value, or a derivative of the given order along each axis.
  double at(const Point& point, const std::array<int, 3>& orders = {}) const;
  /// Quick where successive points share their coordinates along the outer axes.
  void at(std::span<const Point> points, const AxisOrder& order, double* values) const;
  /// The coefficients on the line along an axis through a point.
  void on_line(int axis, const Point& through, std::vector<double>& line) const;

 private:
  int stride(int axis) const {
    return axis == 0 ? 1 : axis == 1 ? counts_[0] : counts_[0] * counts_[1];
  }
  template <class Visit>
  void for_each_line(int axis, const Visit& visit) const;

  std::array<int, 3> counts_{1, 1, 1};
  std::vector<double> coefficients_;
};

/// A local maximum in the unit cube, near the largest coefficient.
Point highest_point(const CubePolynomial& function, int dimension);

/// Adds the places in (0, 1) where a polynomial with these Bernstein coefficients passes a level.
void add_crossings(std::span<const double> line, double level, std::vector<double>& roots);

}  // namespace vmsdg
