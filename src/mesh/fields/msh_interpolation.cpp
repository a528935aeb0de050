#include "mesh/fields/msh_interpolation.hpp"

#include <cmath>

#include "element/nodes.hpp"

namespace vmsdg {
namespace {

/// Monomials keep no digits beyond it.
constexpr int highest_scheme_degree = 20;

/// The first axes of a cell span a simplex, as ours do. Along the others Gmsh goes from −1 to 1.
int simplex_axes(Shape shape) {
  if (shape == Shape::tetrahedron) return 3;
  return shape == Shape::triangle || shape == Shape::prism ? 2 : 0;
}

}  // namespace

std::optional<NodalForm> nodal_form(Shape shape, const GmshBasis& basis) {
  const Eigen::Index axes =
      std::min<Eigen::Index>(reference_cell(shape).dimension, basis.powers.cols());
  const Matrix powers = basis.powers.leftCols(axes);
  double degree = 1;
  for (Eigen::Index j = 0; j < powers.rows(); ++j) {
    double total = 0;
    for (int a = 0; a < axes; ++a) {
      const double power = powers(j, a);
      if (!(power >= 0) || power != std::floor(power)) return std::nullopt;
      total += a < simplex_axes(shape) ? power : 0;
      degree = std::max({degree, power, total});
    }
  }
  if (degree > highest_scheme_degree || !basis.factors.allFinite()) return std::nullopt;

  const std::vector<Point>& nodes = lagrange_nodes(shape, static_cast<int>(degree));
  Matrix monomials = Matrix::Ones(powers.rows(), std::ssize(nodes));
  for (Eigen::Index n = 0; n < monomials.cols(); ++n) {
    for (int a = 0; a < axes; ++a) {
      const double x = a < simplex_axes(shape) ? nodes[n][a] : 2 * nodes[n][a] - 1;
      for (Eigen::Index j = 0; j < powers.rows(); ++j) monomials(j, n) *= std::pow(x, powers(j, a));
    }
  }
  return NodalForm{static_cast<int>(degree), product(basis.factors, monomials)};
}

}  // namespace vmsdg
