#pragma once

#include <vector>

#include "models/volume/volume_model.hpp"

namespace vmsdg {

/// The matrices on a reference cell of which the local problems of `green` are combinations.
/// φ are the fine functions: the orthonormal ones of degree q without those of degree p − 2, so
/// that the moments of u′ vanish. w are the coarse Lagrange functions. Lists over pairs of axes run
/// over α ≤ β with α fastest, and hold the sum of both orders.
struct GreenReference {
  GreenReference(Shape shape, const VolumeSetting& setting);

  /// The values of φ.
  Matrix fine_values(std::span<const Point> at) const;

  Shape shape;
  int degree;
  /// q: p + 1 on simplices, and p on the other shapes, whose spaces are richer. More gains nothing.
  int fine_degree;
  const PointSet* points;  ///< where the coefficients and the residual are sampled

  /// The local operator: (φ, ∂_α φ) for each axis, (G_α φ, G_β φ) for each pair, (φ, φ), and
  /// ⟨φ, φ⟩ for each face. G is the weak gradient in degree q + 1, which carries the boundary
  /// values and needs no penalty to be stable.
  std::vector<Matrix> operator_terms;
  /// For each face, what values of u′ at its points put on the right side: through G_α for each
  /// axis, then through the inflow.
  std::vector<std::vector<Matrix>> boundary_terms;
  Eigen::Index boundary_points = 0;
  /// −(∂_α w, φ) for each axis.
  std::vector<Matrix> test_terms;

  /// (φ, g) from the values of g at the points.
  Matrix moments;
  /// (φ, ∂_α g) from the same, by fitting a polynomial to g.
  std::vector<Matrix> derivative_moments;
  /// (φ, ∂_α ∂_β w) for each pair. None on simplices, where they vanish.
  std::vector<Matrix> curvature_terms;
};

}  // namespace vmsdg
