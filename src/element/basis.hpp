#pragma once

#include <memory>
#include <optional>
#include <span>

#include "base/dense.hpp"
#include "element/nodes.hpp"
#include "element/quadrature.hpp"

namespace vmsdg {

/// Functions in columns, points in rows. Gradients are along the reference axes.
struct Tabulation {
  Matrix value;
  std::array<Matrix, 3> gradient;  ///< empty past the dimension
};

/// With its entries not yet set.
Tabulation empty_tabulation(int dimension, Eigen::Index points, Eigen::Index functions);

/// The hierarchical basis that is orthonormal on the reference cell. Degree 0 or more.
Tabulation tabulate_orthonormal(Shape shape, int degree, std::span<const Point> points);

/// The Lagrange basis on lagrange_nodes(), in which solutions and geometry are stored.
Tabulation tabulate(Shape shape, int degree, std::span<const Point> points);

/// A set of reference points with the Lagrange bases on it, each tabulated on first use.
class PointSet {
 public:
  /// What face_points() made a set from.
  struct FaceRule {
    int degree;
    int orientation;
  };

  PointSet(Shape shape, Rule rule, int face = -1, std::optional<FaceRule> face_rule = {});

  Shape shape() const { return shape_; }
  int face() const { return face_; }  ///< -1 unless the points lie on one face
  const std::optional<FaceRule>& face_rule() const { return face_rule_; }
  int size() const { return static_cast<int>(rule_.points.size()); }
  const std::vector<Point>& points() const { return rule_.points; }
  const std::vector<double>& weights() const { return rule_.weights; }  ///< may be empty
  const Tabulation& basis(int degree) const;

 private:
  Shape shape_;
  Rule rule_;
  int face_;
  std::optional<FaceRule> face_rule_;
  mutable std::vector<std::unique_ptr<Tabulation>> bases_;
};

/// The points of cell_rule(). Cached, and quick to look up.
const PointSet& cell_points(Shape shape, int rule_degree);

/// The lagrange_nodes(), without weights. Cached.
const PointSet& node_points(Shape shape, int degree);

/// The points of face_rule() on a face, in the cell's coordinates; see face_to_cell().
const PointSet& face_points(Shape shape, int face, int rule_degree, int orientation = 0);

}  // namespace vmsdg
