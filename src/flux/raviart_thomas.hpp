#pragma once

#include "element/basis.hpp"

namespace vmsdg {

/// The Raviart-Thomas fields of a reference cell whose normal part and divergence have degree p.
/// A field is a column of values at the lagrange_nodes() of degree p + 1, one component after
/// another. Its moments are those of the normal part against face_modes(), face by face, and then
/// those of the field against the gradients of the cell's orthonormal functions but the constant.
struct RaviartThomas {
  /// Cached. Not for pyramids.
  static const RaviartThomas& of(Shape shape, int degree);
  /// The dimension of the space.
  static int size(Shape shape, int degree);

  const PointSet* points = nullptr;  ///< a rule for products of two fields
  int face_moments = 0;
  Matrix with_moments;  ///< for each moment, a field that has only that one
  Matrix curls;         ///< the fields without any: no divergence, and no normal part
  Matrix modes;         ///< the orthonormal functions of degree p at the nodes of that degree
  std::array<Matrix, 3> mode_gradients;  ///< their derivatives at `points`
  std::array<Matrix, 3> curl_values;     ///< the components of `curls` at `points`
  Matrix curl_moments;                   ///< takes a field to its L² products with `curls`
  std::array<std::array<Matrix, 3>, 3> curl_products;  ///< the integrals of their products
};

/// The orthonormal functions of a face's shape at the points of its face_rule(). Cached.
const Matrix& face_modes(Shape face, int degree, int rule_degree);

}  // namespace vmsdg
