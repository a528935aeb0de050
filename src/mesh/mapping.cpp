#include "mesh/mapping.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "mesh/points.hpp"

namespace vmsdg {
namespace {

/// A Point in one register. Rules have too few points to fill packs with.
using Triple [[gnu::vector_size(4 * sizeof(double))]] = double;
Triple as_triple(const Point& point) { return Triple{point[0], point[1], point[2], 0}; }

/// The Jacobians at the first `count` points, as nine arrays, column by column. Differences from
/// the first node keep their digits far from the origin.
const double* jacobians_at(std::span<const Point> nodes, const Tabulation& table, std::size_t count,
                           int dimension) {
  thread_local std::vector<double> entries;
  entries.assign(9 * count, 0);
  for (int a = 0; a < 3; ++a) {
    double* column = &entries[3 * count * a];
    if (a >= dimension) std::fill_n(column + a * count, count, 1);
    for (std::size_t n = 1; a < dimension && n < nodes.size(); ++n) {
      const double* slopes = &table.gradient[a](0, static_cast<Eigen::Index>(n));
      const Point step = vmsdg::points::minus(nodes[n], nodes[0]);
#pragma omp simd
      for (std::size_t q = 0; q < count; ++q) {
        column[q] += slopes[q] * step[0];
        column[count + q] += slopes[q] * step[1];
        column[2 * count + q] += slopes[q] * step[2];
      }
    }
  }
  return entries.data();
}

/// Its columns are the edges from the first vertex along the reference axes.
Tensor affine_jacobian(const Cell& cell, std::span<const Point> nodes, int dimension) {
  // By Shape: the vertices at the ends of the axes.
  constexpr int ends[shape_count][3] = {{},        {1},       {1, 2},    {1, 3},
                                        {1, 2, 3}, {1, 3, 4}, {1, 2, 3}, {1, 3, 4}};
  Tensor jacobian{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  for (int a = 0; a < dimension; ++a) {
    const int vertex = ends[static_cast<int>(cell.shape)][a];
    const Point& end = nodes[is_simplex(cell.shape) && cell.order == 1
                                 ? vertex
                                 : vertex_node(cell.shape, cell.order, vertex)];
    for (int i = 0; i < dimension; ++i) jacobian[a][i] = end[i] - nodes[0][i];
  }
  return jacobian;
}

}  // namespace

void Mapping::map(const Mesh& mesh, const Cell& cell, const PointSet& set) {
  mesh_ = &mesh;
  cell_ = &cell;
  set_ = &set;
  size_ = set.size();
  dimension_ = mesh.dimension;
  stride_ = cell.affine ? 0 : 1;
  world_.clear();
  inside_.clear();
  metrics_.resize(cell.affine ? 1 : size_);

  const auto nodes = mesh.nodes_of(cell);
  // A revolved simplex counts as deformed, but only its radius varies.
  const bool straight =
      cell.affine || (mesh.radial_power > 0 && is_simplex(cell.shape) && cell.order == 1);
  const std::size_t count = straight ? 1 : size_;
  const double* entries =
      straight ? nullptr : jacobians_at(nodes, set.basis(cell.order), count, dimension_);
  for (std::size_t q = 0; q < count; ++q) {
    Metric& metric = metrics_[q];
    Tensor jacobian{};
    if (straight) {
      jacobian = affine_jacobian(cell, nodes, dimension_);
    } else {
      for (std::size_t k = 0; k < 9; ++k) jacobian[k / 3][k % 3] = entries[k * count + q];
    }
    metric.determinant = vmsdg::points::invert_columns(jacobian, metric.inverse);
    metric.scale = std::abs(metric.determinant);
    if (set.face() < 0) continue;
    // Nanson's formula.
    const Point& reference = reference_cell(cell.shape).faces[set.face()].normal;
    Point& n = metric.normal;
    for (int i = 0; i < 3; ++i) {
      n[i] = reference[0] * metric.inverse[0][i] + reference[1] * metric.inverse[1][i] +
             reference[2] * metric.inverse[2][i];
    }
    const double length = std::sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]);
    for (double& entry : n) entry /= length;
    metric.scale *= length;
  }
  if (mesh.radial_power == 0) return;
  if (straight) std::fill(metrics_.begin() + 1, metrics_.end(), metrics_[0]);
  const Matrix& values = set.basis(cell.order).value;
  const auto circle_or_sphere = [&](double radius) {
    return 2 * std::numbers::pi * radius * (mesh.radial_power == 2 ? 2 * radius : 1);
  };
  // Not quite zero on the axis, where terms are divided by it.
  const double least = 1e-20 * circle_or_sphere(cell.diameter);
  for (int q = 0; q < size_; ++q) {
    double radius = 0;
    for (int n = 1; n < std::ssize(nodes); ++n)
      radius += values(q, n) * (nodes[n][0] - nodes[0][0]);
    radius = mesh.frame.origin[0] + (nodes[0][0] + radius);
    metrics_[q].scale *= std::max(circle_or_sphere(radius), least);
  }
}

Vector Mapping::weights() const {
  Vector weights(size_);
  for (int q = 0; q < size_; ++q) weights[q] = weight(q);
  return weights;
}

Point Mapping::position(int q) const {
  return vmsdg::points::interpolated(mesh_->nodes_of(*cell_),
                                     set_->basis(cell_->order).value.row(q));
}

Points Mapping::view(const std::vector<double>& coordinates) const {
  Points points{.count = static_cast<std::size_t>(size_), .mapping = this, .mesh = mesh_};
  for (std::size_t i = 0; i < 3; ++i) {
    points.position[i] = coordinates.data() + i * points.count;
    if (set_->face() >= 0) points.normal[i] = world_.data() + (3 + i) * points.count;
  }
  return points;
}

Points Mapping::points() const {
  if (!world_.empty()) return view(world_);
  const std::size_t count = size_;
  const bool on_face = set_->face() >= 0;
  world_.resize((on_face ? 6 : 3) * count);
  double* __restrict world = world_.data();

  const auto nodes = mesh_->nodes_of(*cell_);
  const Matrix& values = set_->basis(cell_->order).value;
  thread_local std::vector<Triple> steps;
  steps.resize(nodes.size());
  for (std::size_t n = 1; n < nodes.size(); ++n)
    steps[n] = as_triple(mesh_->frame.direction_to_world(vmsdg::points::minus(nodes[n], nodes[0])));
  const Triple first = as_triple(mesh_->frame.to_world(nodes[0]));
  Point normal_in_world{};
  for (std::size_t q = 0; q < count; ++q) {
    Triple position{};
    for (std::size_t n = 1; n < nodes.size(); ++n)
      position += values.data()[n * count + q] * steps[n];
    position += first;
    for (std::size_t i = 0; i < 3; ++i) world[i * count + q] = position[i];
    if (!on_face) continue;
    if (q < metrics_.size()) normal_in_world = mesh_->frame.direction_to_world(metrics_[q].normal);
    for (std::size_t i = 0; i < 3; ++i) world[(3 + i) * count + q] = normal_in_world[i];
  }
  return view(world_);
}

Points Mapping::points_inside() const {
  if (!inside_.empty()) return view(inside_);
  const Points on = points();
  const Point centre = mesh_->frame.to_world(cell_centre(*mesh_, *cell_));
  inside_.resize(3 * on.count);
  for (std::size_t i = 0; i < 3; ++i) {
    for (std::size_t q = 0; q < on.count; ++q) {
      // Past the digits to which mesh files and Gmsh's own algorithms place a node.
      const double x = on.position[i][q];
      const double step = 1e-9 * (centre[i] - x);
      const double least = std::min(4e-15 * std::abs(x), std::abs(centre[i] - x));
      inside_[i * on.count + q] = x + std::copysign(std::max(std::abs(step), least), step);
    }
  }
  return view(inside_);
}

void Mapping::evaluate(const Field& field, std::span<double> values, const double* state) const {
  if (const auto constant = field.constant()) {
    std::ranges::fill(values, *constant);
  } else {
    // A formula in u alone needs the positions only to name a point where it fails.
    const Points bare{.count = static_cast<std::size_t>(size_), .state = state, .mapping = this};
    const bool placeless = !field.uses_position() && !field.uses_inputs() && !field.opaque();
    if (state != nullptr && placeless && field.try_evaluate(bare, values)) return;
    Points at = set_->face() >= 0 && field.may_jump() ? points_inside() : points();
    at.state = state;
    field.evaluate(at, values);
  }
}

Vector Mapping::evaluate(const Field& field) const {
  Vector values(size_);
  evaluate(field, {values.data(), static_cast<std::size_t>(size_)});
  return values;
}

Vector Mapping::evaluate_continuous(const Field& field) const {
  Vector values(size_);
  field.evaluate(points(), {values.data(), static_cast<std::size_t>(size_)});
  return values;
}

std::array<Matrix, 3> Mapping::gradients(const Tabulation& table) const {
  std::array<Matrix, 3> physical;
  Vector factor(size_);
  for (int i = 0; i < dimension_; ++i) {
    physical[i].setZero(size_, table.value.cols());
    for (int a = 0; a < dimension_; ++a) {
      if (stride_ == 0) {
        physical[i] += inverse_jacobian(0)[a][i] * table.gradient[a];
        continue;
      }
      for (int q = 0; q < size_; ++q) factor[q] = inverse_jacobian(q)[a][i];
      physical[i] += factor.asDiagonal() * table.gradient[a];
    }
  }
  return physical;
}

Matrix Mapping::gradient(const Tabulation& table,
                         const Eigen::Ref<const Vector>& coefficients) const {
  Matrix physical = Matrix::Zero(size_, dimension_);
  Vector slope(size_);
  for (int a = 0; a < dimension_; ++a) {
    slope.noalias() = table.gradient[a] * coefficients;
    for (int i = 0; i < dimension_; ++i) {
      for (int q = 0; q < size_; ++q) physical(q, i) += inverse_jacobian(q)[a][i] * slope[q];
    }
  }
  return physical;
}

Point cell_centre(const Mesh& mesh, const Cell& cell) {
  // The one-point rule sits at the centroid.
  return points::interpolated(mesh.nodes_of(cell),
                              cell_points(cell.shape, 1).basis(cell.order).value.row(0));
}

std::optional<Point> reference_point(const Mesh& mesh, const Cell& cell, const Point& x) {
  Point reference = cell_points(cell.shape, 1).points()[0];
  thread_local Mapping mapping;
  double length = 0;
  for (int iteration = 0; iteration < 40; ++iteration) {
    // The one-point rule sits at the centroid, and is tabulated already.
    std::optional<PointSet> set;
    if (iteration > 0) set.emplace(cell.shape, Rule{{reference}, {}});
    mapping.map(mesh, cell, set ? *set : cell_points(cell.shape, 1));
    const Point miss = points::minus(x, mapping.position(0));
    Point step{};
    for (int a = 0; a < mesh.dimension; ++a)
      step[a] = points::dot(mapping.inverse_jacobian(0)[a], miss);
    length = points::length(step);
    points::add_scaled(reference, cell.affine ? 1 : std::min(1.0, 0.5 / length), step);
    if (cell.affine || length < 1e-12) return reference;
    if (!(distance_outside(cell.shape, reference) < 2)) return std::nullopt;
  }
  // Far from the origin the positions have fewer digits to give.
  return length < 1e-6 ? std::optional(reference) : std::nullopt;
}

}  // namespace vmsdg
