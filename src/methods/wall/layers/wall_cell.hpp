#pragma once

#include "methods/wall/layers/layer.hpp"

namespace vmsdg {

/// A cell with wall layers. For a polynomial q, which holds the unknowns, the solution in it is
///     v = q + Σ_J e_J(x) [U_J + (−1)^|J| q](π_J x),    e_J = Π_{j ∈ J} e_j,
/// over the sets J of walls that meet. U_J comes from the boundary data, so that v takes them on
/// every wall. With one wall, v = q + e (u_D − q)(π x).
struct WallCell {
  const WallProjection* wall_projection = nullptr;
  std::vector<Layer> layers;
  std::vector<Vector> data;  ///< U_J at the nodes of each foot

  /// v − q: a column for q's value at each of WallProjection::wall_nodes, and a last one for the
  /// data.
  Jets fine_functions(const FootTable& table) const;
  /// The jet of v − q for one q.
  Vector fine_part(const FootTable& table, const Eigen::Ref<const Vector>& q) const;
  /// θ of each wall.
  std::vector<Vector> exponents(const FootTable& table) const;
  /// Whether a layer is so wide that v is a small difference of its two parts for some q. Those
  /// must then be integrated by one rule.
  bool shallow() const;
  /// The product of the variations of such layers.
  double shallow_variation() const;
  /// Whether some v vary far faster along a wall than the polynomials do. A product basis nearly
  /// holds a shallow layer, and what it leaves then comes mostly from the changes of z.
  bool steep_along_walls() const;
  std::vector<Grading> gradings() const;
};

}  // namespace vmsdg
