#include "methods/wall/layers/wall_cell.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace vmsdg {
namespace {

/// Past this θ a layer is far below round-off, and θ is capped, as subnormal products are slow.
constexpr double vanished_exponent = 50;

/// Adds `sign` e f to `sum`, by the product rule. All are jets of `count` points.
void add_product(double sign, const double* e, const double* f, Eigen::Index count,
                 Eigen::Index rows, double* sum) {
#pragma omp simd
  for (Eigen::Index q = 0; q < count; ++q) sum[q] += sign * e[q] * f[q];
  for (Eigen::Index first = count; first < rows; first += count) {
#pragma omp simd
    for (Eigen::Index q = 0; q < count; ++q)
      sum[first + q] += sign * (e[q] * f[first + q] + e[first + q] * f[q]);
  }
}

/// The jet of exp(−θ). A probe may lie just outside the wall, where θ < 0.
Vector layer_jet(Vector theta, Eigen::Index count) {
  auto value = theta.head(count).array();
  value = (-value.max(0.0).min(vanished_exponent)).exp();
  for (Eigen::Index first = count; first < theta.size(); first += count)
    theta.segment(first, count).array() *= -value;
  return theta;
}

/// The jet of e_J for each foot.
std::vector<Vector> layer_products(const WallCell& cell, const FootTable& table) {
  const Eigen::Index count = table.points.size();
  const std::vector<Foot>& feet = cell.wall_projection->feet;
  std::vector<Vector> products = cell.exponents(table);
  for (Vector& wall : products) wall = layer_jet(std::move(wall), count);
  for (std::size_t k = products.size(); k < feet.size(); ++k) {
    const int first = std::countr_zero(feet[k].walls);
    const auto others =
        std::ranges::find(feet, feet[k].walls ^ 1U << first, &Foot::walls) - feet.begin();
    Vector both = Vector::Zero(table.basis.rows());
    add_product(1, products[first].data(), products[others].data(), count, both.size(),
                both.data());
    products.push_back(std::move(both));
  }
  return products;
}

double sign_of_q(const Foot& foot) { return std::popcount(foot.walls) % 2 == 0 ? 1 : -1; }

}  // namespace

std::vector<Vector> WallCell::exponents(const FootTable& table) const {
  std::vector<Vector> thetas;
  thetas.reserve(wall_projection->feet.size());
  for (int j = 0; j < std::ssize(layers); ++j) thetas.push_back(layers[j].exponent(table, j));
  return thetas;
}

Jets WallCell::fine_functions(const FootTable& table) const {
  const Eigen::Index count = table.points.size();
  const Eigen::Index rows = table.basis.rows();
  const Eigen::Index last = std::ssize(wall_projection->wall_nodes);
  Jets fine = Jets::Zero(rows, last + 1);
  const std::vector<Vector> e = layer_products(*this, table);
  for (std::size_t k = 0; k < e.size(); ++k) {
    const Foot& foot = wall_projection->feet[k];
    for (int i = 0; i < std::ssize(foot.places); ++i)
      add_product(sign_of_q(foot), e[k].data(), &table.feet[k](0, i), count, rows,
                  &fine(0, foot.places[i]));
    if (data[k].isZero(0)) continue;
    const Vector given = table.feet[k] * data[k];
    add_product(1, e[k].data(), given.data(), count, rows, &fine(0, last));
  }
  return fine;
}

Vector WallCell::fine_part(const FootTable& table, const Eigen::Ref<const Vector>& q) const {
  Vector fine = Vector::Zero(table.basis.rows());
  const std::vector<Vector> e = layer_products(*this, table);
  for (std::size_t k = 0; k < e.size(); ++k) {
    const Foot& foot = wall_projection->feet[k];
    Vector nodal = data[k];
    for (int i = 0; i < nodal.size(); ++i) nodal[i] += sign_of_q(foot) * q[foot.nodes[i]];
    const Vector amplitude = table.feet[k] * nodal;
    add_product(1, e[k].data(), amplitude.data(), table.points.size(), fine.size(), fine.data());
  }
  return fine;
}

std::vector<Grading> WallCell::gradings() const {
  std::vector<Grading> all;
  for (const Layer& layer : layers) all.emplace_back(layer.entity.wall, layer.least, layer.most);
  return all;
}

bool WallCell::shallow() const {
  return std::ranges::any_of(
      layers, [&](const Layer& layer) { return layer.is_shallow(wall_projection->degree); });
}

double WallCell::shallow_variation() const {
  double product = 1;
  for (const Layer& layer : layers)
    product *= layer.is_shallow(wall_projection->degree) ? layer.variation : 1;
  return product;
}

bool WallCell::steep_along_walls() const {
  // Far less than what the polynomials leave of the widest layer.
  constexpr double unseen_variation = 1e-6;
  return !is_simplex(wall_projection->shape) && shallow_variation() > 1 + unseen_variation;
}

}  // namespace vmsdg
