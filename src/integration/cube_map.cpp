#include "integration/cube_map.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "element/cache.hpp"
#include "mesh/points.hpp"

namespace vmsdg {
namespace {

int cube_size(int count, int dimension) {
  int size = 1;
  for (int a = 0; a < dimension; ++a) size *= count;
  return size;
}

/// The images of the grid with these coordinates along each axis.
PointSet collapsed_grid(Shape cell, int face, const std::vector<double>& line) {
  const int dimension = reference_cell(shape_of(cell, face)).dimension;
  const int count = static_cast<int>(line.size());
  Rule rule;
  for (int q = 0; q < cube_size(count, dimension); ++q) {
    Point& x = rule.points.emplace_back();
    for (int a = 0; a < dimension; ++a) x[a] = line[q / cube_size(count, a) % count];
    rule.weights.push_back(1);
  }
  return collapsed_points(cell, face, std::move(rule));
}

std::size_t grid_key(Shape cell, int face, int count) {
  return cache_key(cell, count * (max_faces + 1) + face + 1);
}

/// Applies a square matrix along each axis of an array with `width` numbers at each point.
void along_axes(const Matrix& matrix, double* values, int width, int dimension) {
  const int count = static_cast<int>(matrix.rows());
  const int size = width * cube_size(count, dimension);
  std::vector<double> row(count);
  for (int stride = width; stride < size; stride *= count) {
    for (int block = 0; block < size; block += stride * count) {
      for (int first = block; first < block + stride; ++first) {
        for (int j = 0; j < count; ++j) row[j] = values[first + j * stride];
        for (int i = 0; i < count; ++i) {
          double sum = 0;
          for (int j = 0; j < count; ++j) sum += matrix(i, j) * row[j];
          values[first + i * stride] = sum;
        }
      }
    }
  }
}

/// From values at even steps to Bézier coefficients.
Matrix bezier_from_values(int order) {
  Matrix bernstein(order + 1, order + 1);
  for (int i = 0; i <= order; ++i) {
    const double t = static_cast<double>(i) / order;
    double binomial = 1;
    for (int j = 0; j <= order; ++j) {
      bernstein(i, j) = binomial * std::pow(t, j) * std::pow(1 - t, order - j);
      binomial *= (order - j) / (j + 1.0);
    }
  }
  return solve_dense(bernstein, Matrix::Identity(order + 1, order + 1));
}

/// Exact where the two have a coordinate in common.
Point between_points(const Point& a, const Point& b, double t) {
  return {a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2])};
}

/// The place of entry `q` once the first axis is exchanged with that of this stride.
int swapped_place(int q, int count, int stride) {
  const int first = q % count;
  const int other = q / stride % count;
  return q + (other - first) + (first - other) * stride;
}

}  // namespace

PointSet collapsed_points(Shape cell, int face, Rule in_cube) {
  const Shape shape = shape_of(cell, face);
  for (int q = 0; q < in_cube.size(); ++q) {
    Point& x = in_cube.points[q];
    const auto shrink = [&](int axis, int towards) {
      x[axis] *= 1 - x[towards];
      in_cube.weights[q] *= 1 - x[towards];
    };
    if (shape == Shape::triangle || shape == Shape::tetrahedron || shape == Shape::prism)
      shrink(0, 1);
    if (shape == Shape::tetrahedron || shape == Shape::pyramid) {
      shrink(0, 2);
      shrink(1, 2);
    }
    if (face >= 0) x = face_to_cell(cell, face, x);
  }
  return {cell, std::move(in_cube), face};
}

const PointSet& cube_points(Shape cell, int face, int count) {
  static Cache<PointSet> sets;
  return sets.get(grid_key(cell, face, count), [&] {
    std::vector<double> line;
    for (const Point& x : cell_rule(Shape::segment, 2 * count - 1).points) line.push_back(x[0]);
    return collapsed_grid(cell, face, line);
  });
}

void legendre_at(double t, std::span<double> values) {
  thread_local std::vector<std::array<double, 2>> steps;
  for (std::size_t k = steps.size(); k < values.size(); ++k) {
    const auto coupling = [](double n) { return n > 0 ? n / std::sqrt(4 * n * n - 1) : 0; };
    const auto n = static_cast<double>(k);
    steps.push_back({1 / coupling(n + 1), coupling(n) / coupling(n + 1)});
  }
  double value = 1;
  double before = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    values[k] = value;
    before = std::exchange(value, steps[k][0] * (2 * t - 1) * value - steps[k][1] * before);
  }
}

void to_legendre(std::vector<double>& values, int width, int count, int dimension) {
  static Cache<Matrix> transforms;
  const Matrix& transform = transforms.get(count, [&] {
    const Rule& gauss = cell_rule(Shape::segment, 2 * count - 1);
    Matrix matrix(count, count);
    for (int q = 0; q < count; ++q) {
      legendre_at(gauss.points[q][0], {matrix.col(q).data(), static_cast<std::size_t>(count)});
      matrix.col(q) *= gauss.weights[q];
    }
    return matrix;
  });
  along_axes(transform, values.data(), width, dimension);
}

void swap_axes(std::vector<double>& values, int width, int count, int axis) {
  for (int q = 0; q * width < static_cast<int>(values.size()); ++q) {
    const int other = swapped_place(q, count, cube_size(count, axis));
    for (int i = 0; other > q && i < width; ++i)
      std::swap(values[q * width + i], values[other * width + i]);
  }
}

void CubeMap::map(const Mesh& mesh, Place place, bool inside) {
  const Cell& cell = mesh.cells[place.cell];
  dimension_ = reference_cell(shape_of(cell.shape, place.face)).dimension;
  order_ = cell.order;
  static Cache<PointSet> grids;
  thread_local Mapping mapping;
  mapping.map(mesh, cell, grids.get(grid_key(cell.shape, place.face, order_), [&] {
    std::vector<double> line;
    for (int i = 0; i <= order_; ++i) line.push_back(static_cast<double>(i) / order_);
    return collapsed_grid(cell.shape, place.face, line);
  }));
  const Points world = inside ? mapping.points_inside() : mapping.points();
  points_.resize(world.count);
  // Only a flat face has its normal's bounds at these points.
  const bool flat = place.face >= 0 && cell.affine;
  for (int i = 0; i < 3; ++i) {
    for (std::size_t q = 0; q < world.count; ++q) points_[q][i] = world.position[i][q];
    least_normal_[i] = flat ? world.normal[i][0] : -1;
    most_normal_[i] = flat ? world.normal[i][0] : 1;
  }
  if (order_ == 1) return;
  static Cache<Matrix> conversions;
  std::vector<double> offsets;
  for (const Point& x : points_) {
    for (const double offset : points::minus(x, points_[0])) offsets.push_back(offset);
  }
  along_axes(conversions.get(order_, [&] { return bezier_from_values(order_); }), offsets.data(), 3,
             dimension_);
  const Point first = points_[0];
  for (std::size_t k = 0; k < offsets.size(); ++k)
    points_[k / 3][k % 3] = first[k % 3] + offsets[k];
}

int CubeMap::stride(int axis) const { return cube_size(order_ + 1, axis); }

template <class Visit>
void CubeMap::for_each_row(int axis, const Visit& visit) const {
  const int step = stride(axis);
  for (int block = 0; block < static_cast<int>(points_.size()); block += step * (order_ + 1)) {
    for (int first = block; first < block + step; ++first) visit(first, step);
  }
}

double CubeMap::length(int axis) const {
  double square = 0;
  for_each_row(axis, [&](int first, int step) {
    const Point edge = points::minus(points_[first + order_ * step], points_[first]);
    square = std::max(square, points::dot(edge, edge));
  });
  return std::sqrt(square);
}

bool CubeMap::divisible(int axis) const {
  return length(axis) > 64 * std::numeric_limits<double>::epsilon() * points::length(points_[0]);
}

void CubeMap::swap_axes(int axis) {
  for (int q = 0; q < static_cast<int>(points_.size()); ++q) {
    const int other = swapped_place(q, order_ + 1, stride(axis));
    if (other > q) std::swap(points_[q], points_[other]);
  }
}

/// De Casteljau's algorithm, once for each end.
void CubeMap::narrow(int axis, double from, double to) {
  for_each_row(axis, [&](int first, int step) {
    const auto row = [&](int i) -> Point& { return points_[first + i * step]; };
    for (int level = 1; to < 1 && level <= order_; ++level) {
      for (int i = order_; i >= level; --i) row(i) = between_points(row(i - 1), row(i), to);
    }
    for (int level = 1; from > 0 && level <= order_; ++level) {
      for (int i = 0; i <= order_ - level; ++i)
        row(i) = between_points(row(i), row(i + 1), from / to);
    }
  });
}

void CubeMap::fix(int axis, double t) {
  narrow(axis, t, 1);
  std::size_t kept = 0;
  for_each_row(axis, [&](int first, int /*step*/) { points_[kept++] = points_[first]; });
  points_.resize(kept);
  --dimension_;
}

Point CubeMap::at(double t) const {
  if (order_ == 1) return between_points(points_[0], points_[1], t);
  thread_local CubeMap section;
  section = *this;
  section.fix(0, t);
  return section.points_[0];
}

}  // namespace vmsdg
