#include "element/quadrature.hpp"

#include <petscdt.h>

#include <algorithm>
#include <cmath>

#include "element/cache.hpp"
#include "petsc/error.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {
namespace {

/// Gauss points on [0, 1] for the weight (1 − x)^power.
Rule gauss_rule(int degree, int power = 0) {
  const int count = degree / 2 + 1;
  std::vector<double> points(count);
  Rule rule;
  rule.weights.resize(count);
  check(PetscDTGaussJacobiQuadrature(count, -1, 1, power, 0, points.data(), rule.weights.data()));
  for (const double x : points) rule.points.push_back({(x + 1) / 2, 0, 0});
  for (double& weight : rule.weights) weight /= 2 << power;
  return rule;
}

Rule extruded_rule(const Rule& base, const Rule& line, int axis) {
  Rule rule;
  for (int k = 0; k < line.size(); ++k) {
    for (int q = 0; q < base.size(); ++q) {
      rule.points.push_back(base.points[q]);
      rule.points.back()[axis] = line.points[k][0];
      rule.weights.push_back(base.weights[q] * line.weights[k]);
    }
  }
  return rule;
}

/// PETSc has minimal symmetric rules for the lower degrees and conical ones past them.
Rule simplex_rule(int dimension, int degree) {
  Owned<PetscQuadrature> quadrature;
  check(PetscDTSimplexQuadrature(dimension, degree, PETSCDTSIMPLEXQUAD_DEFAULT, quadrature.out()));
  PetscInt count = 0;
  const double* points = nullptr;
  const double* weights = nullptr;
  check(PetscQuadratureGetData(quadrature, nullptr, nullptr, &count, &points, &weights));
  Rule rule;
  for (PetscInt q = 0; q < count; ++q) {
    Point& point = rule.points.emplace_back();
    for (int a = 0; a < dimension; ++a) point[a] = (points[q * dimension + a] + 1) / 2;
    rule.weights.push_back(weights[q] / (1 << dimension));
  }
  // One of the tables has points on the edges, where a coefficient may jump or be singular.
  const Shape shape = dimension == 2 ? Shape::triangle : Shape::tetrahedron;
  const auto inside = [&](const Point& point) { return distance_outside(shape, point) < -1e-10; };
  return std::ranges::all_of(rule.points, inside) ? rule : simplex_rule(dimension, degree + 1);
}

Rule make_cell_rule(Shape shape, int degree) {
  switch (shape) {
    case Shape::point:
      return {{Point{}}, {1}};
    case Shape::segment:
      return gauss_rule(degree);
    case Shape::triangle:
    case Shape::tetrahedron:
      return simplex_rule(reference_cell(shape).dimension, degree);
    case Shape::quadrilateral:
      return extruded_rule(gauss_rule(degree), gauss_rule(degree), 1);
    case Shape::hexahedron:
      return extruded_rule(cell_rule(Shape::quadrilateral, degree), gauss_rule(degree), 2);
    case Shape::prism:
      return extruded_rule(cell_rule(Shape::triangle, degree), gauss_rule(degree), 2);
    case Shape::pyramid:
      break;
  }
  Rule rule = extruded_rule(cell_rule(Shape::quadrilateral, degree), gauss_rule(degree, 2), 2);
  for (auto& [x, y, z] : rule.points) {
    x *= 1 - z;
    y *= 1 - z;
  }
  return rule;
}

Point mirrored_point(Shape face, const Point& point, const std::vector<int>& symmetry) {
  const auto weights = vertex_weights(face, point);
  Point image{};
  for (std::size_t i = 0; i < symmetry.size(); ++i) {
    const Point& vertex = reference_cell(face).vertices[symmetry[i]];
    for (int a = 0; a < 2; ++a) image[a] += weights[i] * vertex[a];
  }
  return image;
}

/// The number of a point in a rule, or the rule's size.
int find_point(const Rule& rule, const Point& point) {
  const auto found = std::ranges::find_if(rule.points, [&](const Point& other) {
    return std::abs(other[0] - point[0]) + std::abs(other[1] - point[1]) < 1e-12;
  });
  return static_cast<int>(found - rule.points.begin());
}

/// The mean of a rule's images, which is the rule itself if it is symmetric.
Rule symmetrised_rule(Shape face, const Rule& rule) {
  const auto& symmetries = face_symmetries(face);
  Rule mean;
  for (const auto& symmetry : symmetries) {
    for (int q = 0; q < rule.size(); ++q) {
      const Point image = mirrored_point(face, rule.points[q], symmetry);
      const int place = find_point(mean, image);
      if (place == mean.size()) {
        mean.points.push_back(image);
        mean.weights.push_back(0);
      }
      mean.weights[place] += rule.weights[q] / static_cast<double>(symmetries.size());
    }
  }
  return mean;
}

}  // namespace

const Rule& cell_rule(Shape shape, int degree) {
  static Cache<Rule> rules;
  degree = std::max(degree, 1);
  return rules.get(cache_key(shape, degree), [&] { return make_cell_rule(shape, degree); });
}

const Rule& face_rule(Shape face, int degree) {
  static Cache<Rule> triangle_rules;
  if (face != Shape::triangle) return cell_rule(face, degree);
  return triangle_rules.get(degree,
                            [&] { return symmetrised_rule(face, cell_rule(face, degree)); });
}

const std::vector<int>& face_point_permutation(Shape face, int degree, int orientation) {
  static Cache<std::vector<int>> permutations;
  return permutations.get(cache_key(face, degree * max_orientations + orientation), [&] {
    const Rule& rule = face_rule(face, degree);
    std::vector<int> permutation;
    for (const Point& point : rule.points) {
      const Point image = mirrored_point(face, point, face_symmetries(face)[orientation]);
      permutation.push_back(find_point(rule, image));
    }
    return permutation;
  });
}

}  // namespace vmsdg
