// The data of one wall may hold the layers of the walls that it meets, as those of an exact
// solution do. A polynomial cannot follow these, so the data are split as Σ_J e_{J∖j} b_J(π_J x),
// over the sets J that hold this wall j.

#include "methods/wall/layers/wall_data.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "mesh/points.hpp"
#include "methods/wall/layers/point_values.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr bool is_subset(unsigned part, unsigned whole) { return (part & ~whole) == 0; }

/// Finds how much of a layer exp(−θ) some data hold, from their values along a line that leaves the
/// other wall. It looks at the first two Legendre modes beyond the cell's degree.
class LayerProbe {
 public:
  /// θ rises by 1 with each `step`, and the line is so many steps long.
  LayerProbe(const Point& step, double length, int degree) {
    const Rule& rule = cell_rule(Shape::segment, 2 * degree + 7);
    modes_ = tabulate_orthonormal(Shape::segment, degree + 2, rule.points).value.rightCols(2);
    Vector layer(rule.size());
    for (int q = 0; q < rule.size(); ++q) {
      offsets_.push_back(points::scaled(length * rule.points[q][0], step));
      layer[q] = std::exp(-length * rule.points[q][0]);
      modes_.row(q) *= rule.weights[q];
    }
    for (int mode = 0; mode < 2; ++mode) modes_.col(mode) /= modes_.col(mode).dot(layer);
  }

  /// Each point gives way to the points of its line.
  std::vector<Point> spread(const std::vector<Point>& starts) const {
    std::vector<Point> all;
    for (const Point& start : starts) {
      for (const Point& offset : offsets_) points::add_scaled(all.emplace_back(start), 1, offset);
    }
    return all;
  }

  /// An amplitude for each line. Smooth data or a jump have these modes too, but not in the layer's
  /// proportion, and count as no layer.
  Vector amplitudes(const Vector& values) const {
    constexpr double agreement = 0.25;
    Vector found(values.size() / modes_.rows());
    for (Eigen::Index line = 0; line < found.size(); ++line) {
      const auto along = values.segment(line * modes_.rows(), modes_.rows());
      const double first = modes_.col(0).dot(along);
      const double second = modes_.col(1).dot(along);
      found[line] = std::abs(first - second) < agreement * std::abs(first) ? first : 0;
    }
    return found;
  }

 private:
  std::vector<Point> offsets_;
  Matrix modes_;
};

/// The steps that raise one θ by 1 and leave the others; none if the walls are nearly parallel.
std::vector<Point> dual_steps(const std::vector<Point>& gradients) {
  constexpr double least_volume = 0.1;
  std::array<Point, 3> all{gradients[0], gradients[1], points::cross(gradients[0], gradients[1])};
  if (gradients.size() == 3) all[2] = gradients[2];
  const double volume = points::dot(all[0], points::cross(all[1], all[2]));
  const double box = points::length(all[0]) * points::length(all[1]) * points::length(all[2]);
  std::vector<Point> steps;
  for (std::size_t k = 0; k < gradients.size() && std::abs(volume) > least_volume * box; ++k)
    steps.push_back(points::scaled(1 / volume, points::cross(all[(k + 1) % 3], all[(k + 2) % 3])));
  return steps;
}

/// A vector on the nodes of one foot, at the nodes of a foot within it.
Vector restricted(const Vector& values, const Foot& from, const Foot& to) {
  Vector part(std::ssize(to.nodes));
  for (int i = 0; i < part.size(); ++i)
    part[i] = values[std::ranges::find(from.nodes, to.nodes[i]) - from.nodes.begin()];
  return part;
}

}  // namespace

WallData::WallData(const Mesh& mesh, const Problem& problem, int rule_degree)
    : mesh_(&mesh), problem_(&problem), rule_degree_(rule_degree) {}

const WallData::Projection& WallData::projection(const WallProjection& wall_projection, int foot) {
  const auto found = projections_.find({&wall_projection, foot});
  if (found != projections_.end()) return found->second;
  const CellPart& part = wall_projection.feet[foot].part;
  Rule rule = cell_rule(part.shape, std::max(rule_degree_, 2 * wall_projection.degree));
  const Matrix basis = tabulate_part(part.shape, wall_projection.degree, rule.points).value;
  const Vector weights = Eigen::Map<const Vector>(rule.weights.data(), rule.size());
  for (Point& point : rule.points) point = part.to_cell(point);
  Projection made{
      wall_projection.tabulate_at(std::move(rule)),
      solve_dense(integrate(basis, weights, basis), basis.transpose() * weights.asDiagonal())};
  return projections_.emplace(std::pair(&wall_projection, foot), std::move(made)).first->second;
}

/// The data of `wall` at the points of a foot's projection; or, where the foot has further walls,
/// the amplitude in them of the product of those walls' layers.
Vector WallData::sample(const Cell& cell, const WallCell& layers, int wall, int foot) {
  const int degree = layers.wall_projection->degree;
  const FootTable& table = projection(*layers.wall_projection, foot).table;
  const unsigned walls = layers.wall_projection->feet[foot].walls;
  const int count = table.points.size();
  const Field& data = problem_->boundaries[layers.layers[wall].entity.region].value;
  if (data.constant() || std::popcount(walls) > mesh_->dimension)
    return Vector::Constant(count, foot == wall ? *data.constant() : 0);

  mapping_.map(*mesh_, cell, table.points);
  const std::vector<Vector> thetas = layers.exponents(table);
  const auto gradient = [&](int j, int q) {
    Point sum{};
    for (int a = 0; a < mesh_->dimension; ++a)
      points::add_scaled(sum, thetas[j][(1 + a) * count + q], mapping_.inverse_jacobian(q)[a]);
    return sum;
  };
  std::vector<Point> positions(count);
  std::vector<Point> normals(count);
  for (int q = 0; q < count; ++q) {
    positions[q] = mapping_.position(q);
    points::add_scaled(positions[q], 1, layers.layers[wall].entity.inset);
    normals[q] = points::scaled(-1 / points::length(gradient(wall, q)), gradient(wall, q));
  }
  if (foot == wall) return values_at(*mesh_, mapping_.cell(), data, positions, normals);

  Vector amplitudes = Vector::Zero(count);
  for (int q = 0; q < count; ++q) {
    std::vector<Point> gradients{gradient(wall, q)};
    std::vector<double> lengths{0};
    for (int j = 0; j < std::ssize(thetas); ++j) {
      if (j == wall || !has_bit(walls, j)) continue;
      gradients.push_back(gradient(j, q));
      // Long enough to tell the layer from a polynomial, but no longer than the cell.
      lengths.push_back(std::min(layers.layers[j].least, degree * degree + 2.0));
    }
    const std::vector<Point> steps = dual_steps(gradients);
    if (steps.empty()) continue;
    std::vector<LayerProbe> probes;
    std::vector<Point> lines{positions[q]};
    for (std::size_t k = 1; k < steps.size(); ++k)
      lines = probes.emplace_back(steps[k], lengths[k], degree).spread(lines);
    try {
      Vector values =
          values_at(*mesh_, mapping_.cell(), data, lines, std::vector(lines.size(), normals[q]));
      for (; !probes.empty(); probes.pop_back()) values = probes.back().amplitudes(values);
      amplitudes[q] = values[0];
    } catch (const InputError&) {
      amplitudes[q] = 0;  // the line left a curved wall, off which the data need have no value
    }
  }
  return amplitudes;
}

/// b_J for each foot; empty where J lacks this wall.
std::vector<Vector> WallData::split(const Cell& cell, const WallCell& layers, int wall) {
  const std::vector<Foot>& feet = layers.wall_projection->feet;
  std::vector<Vector> parts(feet.size());
  for (int k = static_cast<int>(feet.size()) - 1; k >= 0; --k) {
    if (!has_bit(feet[k].walls, wall)) continue;
    const auto& [table, to_nodes] = projection(*layers.wall_projection, k);
    Vector rest = sample(cell, layers, wall, k);
    for (std::size_t larger = k + 1; larger < feet.size(); ++larger) {
      if (!is_subset(feet[k].walls, feet[larger].walls) || parts[larger].isZero(0)) continue;
      Vector known = table.feet[larger].topRows(rest.size()) * parts[larger];
      for (int j = 0; j < std::ssize(layers.layers); ++j) {
        if (!has_bit(feet[larger].walls & ~feet[k].walls, j)) continue;
        known.array() *= (-layers.layers[j].exponent(table, j).head(rest.size())).array().exp();
      }
      rest -= known;
    }
    parts[k] = to_nodes * rest;
  }
  return parts;
}

/// On the walls of a set I and outside the other layers, v is g_I = Σ_{K ⊂ I} b_K, or the mean of
/// that where the walls' data disagree. Then U_J = Σ_{I ⊂ J} (−1)^|J∖I| g_I.
std::vector<Vector> WallData::of(const Cell& cell, const WallCell& layers) {
  const std::vector<Foot>& feet = layers.wall_projection->feet;
  std::vector<Vector> values;
  for (const Foot& foot : feet) values.emplace_back(Vector::Zero(std::ssize(foot.nodes)));
  std::vector<Vector> data = values;
  for (int wall = 0; wall < std::ssize(layers.layers); ++wall) {
    const std::vector<Vector> parts = split(cell, layers, wall);
    for (std::size_t i = 0; i < feet.size(); ++i) {
      for (std::size_t k = 0; k <= i; ++k) {
        if (has_bit(feet[k].walls, wall) && is_subset(feet[k].walls, feet[i].walls))
          values[i] += restricted(parts[k], feet[k], feet[i]) / std::popcount(feet[i].walls);
      }
    }
  }
  for (std::size_t j = 0; j < feet.size(); ++j) {
    for (std::size_t i = 0; i <= j; ++i) {
      if (!is_subset(feet[i].walls, feet[j].walls)) continue;
      const double sign = std::popcount(feet[j].walls & ~feet[i].walls) % 2 == 0 ? 1 : -1;
      data[j] += sign * restricted(values[i], feet[i], feet[j]);
    }
  }
  return data;
}

}  // namespace vmsdg
