#pragma once

#include <vector>

#include "mesh/mapping.hpp"

namespace vmsdg {

/// A cell, or one of its faces.
struct Place {
  int cell = 0;
  int face = -1;
};

/// Every shape is the image of a unit cube with some sides collapsed, and its polynomials are
/// polynomials of the same degree along each axis of that cube. These are the images of the cube's
/// count^d Gauss points, x fastest, with the Jacobian of the collapse for weights. Cached.
const PointSet& cube_points(Shape cell, int face, int count);

/// The images of any points of the cube. Their weights gain the Jacobian of the collapse.
PointSet collapsed_points(Shape cell, int face, Rule in_cube);

/// The Legendre polynomials that are orthonormal on [0, 1].
void legendre_at(double t, std::span<double> values);

/// Turns values at the cube's Gauss points, `width` at each, into Legendre coefficients.
void to_legendre(std::vector<double>& values, int width, int count, int dimension);

/// Exchanges the first axis of such an array with another.
void swap_axes(std::vector<double>& values, int width, int count, int axis);

/// The map from a unit cube into the world, by its Bézier points. Their convex hull holds it.
class CubeMap {
 public:
  /// `inside` moves a face slightly into its cell, as Mapping::points_inside() does.
  void map(const Mesh& mesh, Place place, bool inside = false);

  int dimension() const { return dimension_; }
  Hull hull() const { return {points_, least_normal_, most_normal_}; }
  /// Of the longest edge along an axis.
  double length(int axis) const;
  /// Whether the coordinates still tell points along that axis apart.
  bool divisible(int axis) const;

  void swap_axes(int axis);
  /// Keeps the part from `from` to `to` along an axis.
  void narrow(int axis, double from, double to);
  /// Keeps the section at t along an axis, which has one dimension less.
  void fix(int axis, double t);
  /// Of a line.
  Point at(double t) const;

 private:
  int stride(int axis) const;
  template <class Visit>
  void for_each_row(int axis, const Visit& visit) const;

  int dimension_ = 0;
  int order_ = 1;
  std::vector<Point> points_;
  Point least_normal_{}, most_normal_{};
};

}  // namespace vmsdg
