#pragma once

#include <vector>

#include "integration/cube_map.hpp"

namespace vmsdg {

/// The axes of a cube, from the innermost integral to the outermost.
using AxisOrder = std::array<int, 3>;

/// One level of an iterated rule: runs of equally many points along an axis. Each run belongs to a
/// point of the next outer level. Sums over such a tree factorise as those over a grid do.
///
/// Its arrays have a row for each point. Their columns are coefficients along the axes further in,
/// with the innermost the fastest.
struct PointLevel {
  int run = 0;               ///< the points in each
  std::vector<int> parents;  ///< of the runs
  Vector at, weights;        ///< in [0, 1]; the weights include the parents'

  /// Evaluates the parents' series along this axis. `basis` has a row for each point.
  Matrix descend(const Matrix& basis, const Matrix& series) const;
  /// The transpose, for so many parents.
  Matrix ascend(const Matrix& basis, const Matrix& values, Eigen::Index count) const;
};

/// A row for each point.
Matrix bernstein_table(const Vector& at, int degree);
Matrix legendre_table(const Vector& at, int count);

/// For each entry of an array with its axes in this order, the place of that entry in the array
/// with the cube's own order. Both have `width` numbers for each of count^d indices.
std::vector<int> places_in_cube(const AxisOrder& order, int dimension, int count, int width);

/// A CubeMap's Bézier points, as the row of an outermost level. They are differences from the first
/// corner, which keep their digits in a tiny box.
struct ControlNet {
  ControlNet(const CubeMap& cube, const AxisOrder& order);

  /// From such differences, in three columns, to positions.
  Matrix in_world(Matrix differences) const;

  Point origin;
  int degree = 1;
  Matrix offsets;
};

}  // namespace vmsdg
