#include "element/basis.hpp"

#include <petscdt.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "element/cache.hpp"
#include "element/simplex_polynomials.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Orthonormal on [0, 1] for the weight (1 − x)^power: a value and a slope for each degree.
std::vector<double> jacobi_jets(int power, int degree, double x) {
  std::vector<double> jets(2 * static_cast<std::size_t>(degree + 1));
  const double biunit = 2 * x - 1;
  for (PetscInt k = 0; k <= degree; ++k) {
    double* jet = &jets[2 * static_cast<std::size_t>(k)];
    check(PetscDTJacobiEval(1, power, 0, &biunit, 1, &k, jet, jet + 1, nullptr));
    const double scale = std::sqrt(2 * k + power + 1);
    jet[0] *= scale;
    jet[1] *= 2 * scale;
  }
  return jets;
}

/// The rational functions of Bergot, Cohen and Duruflé, polynomial in x/(1 − z), y/(1 − z) and z.
Tabulation pyramid_functions(int degree, std::span<const Point> points) {
  const auto count = static_cast<Eigen::Index>(points.size());
  Tabulation table = empty_tabulation(3, count, basis_size(Shape::pyramid, degree));
  for (Eigen::Index q = 0; q < count; ++q) {
    const auto [x, y, z] = points[q];
    const bool apex = std::abs(1 - z) < 1e-14;
    const double side = 1 - z;
    const double s = apex ? 0.5 : x / side;
    const double t = apex ? 0.5 : y / side;
    const auto along_s = jacobi_jets(0, degree, s);
    const auto along_t = jacobi_jets(0, degree, t);
    int column = 0;
    for (std::size_t total = 0; total <= static_cast<std::size_t>(degree); ++total) {
      for (std::size_t m = 0; m <= total; ++m) {
        const std::size_t k = total - m;
        const auto along_z = jacobi_jets(static_cast<int>(2 * m + 2), static_cast<int>(k), z);
        const double taper = std::pow(side, m);
        const double lower = m == 0 ? 0 : std::pow(side, m - 1) * along_z[2 * k];
        for (std::size_t n = 0; n <= 2 * m; ++n, ++column) {
          const std::size_t i = std::min(n, m);
          const std::size_t j = std::min(2 * m - n, m);
          const double base = along_s[2 * i] * along_t[2 * j];
          const double by_s = along_s[2 * i + 1] * along_t[2 * j];
          const double by_t = along_s[2 * i] * along_t[2 * j + 1];
          table.value(q, column) = base * taper * along_z[2 * k];
          table.gradient[0](q, column) = by_s * lower;
          table.gradient[1](q, column) = by_t * lower;
          table.gradient[2](q, column) =
              (s * by_s + t * by_t - static_cast<double>(m) * base) * lower +
              base * taper * along_z[2 * k + 1];
        }
      }
    }
  }
  return table;
}

/// The shape that a prism, quadrilateral or hexahedron extrudes along its last axis.
Shape extrusion_base(Shape shape) {
  if (shape == Shape::prism) return Shape::triangle;
  return shape == Shape::hexahedron ? Shape::quadrilateral : Shape::segment;
}

/// The products of the base's functions, which run fastest, with those along the last axis.
template <class Tabulate>
Tabulation extruded_functions(Shape shape, int degree, std::span<const Point> points,
                              const Tabulate& tabulate_factor) {
  const int axis = reference_cell(shape).dimension - 1;
  std::vector<Point> heights;
  for (const Point& point : points) heights.push_back({point[axis], 0, 0});
  const Tabulation base = tabulate_factor(extrusion_base(shape), degree, points);
  const Tabulation line = tabulate_factor(Shape::segment, degree, heights);
  const Eigen::Index width = base.value.cols();
  Tabulation table = empty_tabulation(axis + 1, base.value.rows(), width * (degree + 1));
  for (int k = 0; k <= degree; ++k) {
    table.value.middleCols(k * width, width) = line.value.col(k).asDiagonal() * base.value;
    for (int a = 0; a <= axis; ++a) {
      const Matrix& across = a == axis ? base.value : base.gradient[a];
      const Matrix& along = a == axis ? line.gradient[0] : line.value;
      table.gradient[a].middleCols(k * width, width) = along.col(k).asDiagonal() * across;
    }
  }
  return table;
}

Tabulation sorted_by_degree(Shape shape, int degree, const Tabulation& products) {
  const Shape base = extrusion_base(shape);
  const int width = basis_size(base, degree);
  Tabulation table = products;
  int column = 0;
  for (int level = 0; level <= degree; ++level) {
    for (int k = 0; k <= level; ++k) {
      for (int i = k < level ? basis_size(base, level - 1) : 0; i < basis_size(base, level); ++i) {
        table.value.col(column) = products.value.col(k * width + i);
        for (int a = 0; a < reference_cell(shape).dimension; ++a) {
          table.gradient[a].col(column) = products.gradient[a].col(k * width + i);
        }
        ++column;
      }
    }
  }
  return table;
}

}  // namespace

Tabulation empty_tabulation(int dimension, Eigen::Index points, Eigen::Index functions) {
  Tabulation table;
  table.value.resize(points, functions);
  for (int a = 0; a < dimension; ++a) table.gradient[a].resize(points, functions);
  return table;
}

Tabulation tabulate_orthonormal(Shape shape, int degree, std::span<const Point> points) {
  if (shape == Shape::point) return {Matrix::Ones(static_cast<Eigen::Index>(points.size()), 1), {}};
  if (is_simplex(shape)) return simplex_polynomials(shape, degree, points);
  if (shape == Shape::pyramid) return pyramid_functions(degree, points);
  return sorted_by_degree(shape, degree,
                          extruded_functions(shape, degree, points, tabulate_orthonormal));
}

Tabulation tabulate(Shape shape, int degree, std::span<const Point> points) {
  if (is_tensor(shape) || shape == Shape::prism) {
    return extruded_functions(shape, degree, points, tabulate);
  }
  static Cache<Matrix> inverse_vandermondes;
  const Matrix& inverse = inverse_vandermondes.get(cache_key(shape, degree), [&] {
    const Matrix at_nodes =
        tabulate_orthonormal(shape, degree, lagrange_nodes(shape, degree)).value;
    return solve_dense(at_nodes, Matrix::Identity(at_nodes.rows(), at_nodes.rows()));
  });
  Tabulation table = tabulate_orthonormal(shape, degree, points);
  table.value = product(table.value, inverse);
  for (int a = 0; a < reference_cell(shape).dimension; ++a) {
    table.gradient[a] = product(table.gradient[a], inverse);
  }
  return table;
}

PointSet::PointSet(Shape shape, Rule rule, int face, std::optional<FaceRule> face_rule)
    : shape_(shape), rule_(std::move(rule)), face_(face), face_rule_(face_rule) {}

const Tabulation& PointSet::basis(int degree) const {
  if (static_cast<std::size_t>(degree) >= bases_.size()) bases_.resize(degree + 1);
  auto& basis = bases_[degree];
  if (basis) return *basis;
  basis = std::make_unique<Tabulation>(tabulate(shape_, degree, rule_.points));
  // The functions of nodes off a face vanish on it. A large penalty would magnify their round-off.
  for (Eigen::Index i = 0; face_ >= 0 && i < basis->value.cols(); ++i) {
    if (basis->value.col(i).cwiseAbs().maxCoeff() < 1e-13) basis->value.col(i).setZero();
  }
  return *basis;
}

const PointSet& cell_points(Shape shape, int rule_degree) {
  static Cache<PointSet> sets;
  return sets.get(cache_key(shape, rule_degree),
                  [&] { return PointSet(shape, cell_rule(shape, rule_degree)); });
}

const PointSet& node_points(Shape shape, int degree) {
  static Cache<PointSet> sets;
  return sets.get(cache_key(shape, degree), [&] {
    return PointSet(shape, {lagrange_nodes(shape, degree), {}});
  });
}

const PointSet& face_points(Shape shape, int face, int rule_degree, int orientation) {
  static Cache<PointSet> sets;
  const int number = (rule_degree * max_faces + face) * max_orientations + orientation;
  return sets.get(cache_key(shape, number), [&] {
    Rule rule = face_rule(reference_cell(shape).faces[face].shape, rule_degree);
    for (Point& point : rule.points) point = face_to_cell(shape, face, point, orientation);
    return PointSet(shape, std::move(rule), face, {{rule_degree, orientation}});
  });
}

}  // namespace vmsdg
