#include "models/volume/green_reference.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

Vector rule_weights(const Rule& rule) {
  return Eigen::Map<const Vector>(rule.weights.data(), rule.size());
}

/// The coefficients in the orthonormal basis of a projection, from the values at a rule's points.
Matrix projection_from_points(Shape shape, int degree, const Rule& rule) {
  return (rule_weights(rule).asDiagonal() * tabulate_orthonormal(shape, degree, rule.points).value)
      .transpose();
}

/// The polynomials in x/(1 − z), y/(1 − z) and z inside a pyramid. Unlike its own basis, they hold
/// that basis's derivatives and the metric.
Tabulation tabulate_collapsed(int degree, std::vector<Point> points) {
  for (auto& [x, y, z] : points) {
    x /= 1 - z;
    y /= 1 - z;
  }
  Tabulation table = tabulate_orthonormal(Shape::hexahedron, degree, points);
  for (Eigen::Index q = 0; q < table.value.rows(); ++q) {
    for (int a = 0; a < 2; ++a) {
      table.gradient[a].row(q) /= 1 - points[q][2];
      table.gradient[2].row(q) += points[q][a] * table.gradient[a].row(q);
    }
  }
  return table;
}

/// Appends term(α, β) + term(β, α) for each pair of axes, and term(α, α) once.
template <class Term>
void append_pairs(int dimension, std::vector<Matrix>& list, const Term& term) {
  for (int b = 0; b < dimension; ++b) {
    for (int a = 0; a < b; ++a) list.emplace_back(term(a, b) + term(b, a));
    list.push_back(term(b, b));
  }
}

}  // namespace

GreenReference::GreenReference(Shape cell_shape, const VolumeSetting& setting)
    : shape(cell_shape),
      degree(setting.degree),
      fine_degree(is_simplex(shape) ? degree + 1 : degree) {
  const ReferenceCell& cell = reference_cell(shape);
  const int first = basis_size(shape, degree - 2);
  const int last = basis_size(shape, fine_degree);
  const int size = last - first;

  // χ are the orthonormal functions of degree q + 1. They hold φ as columns first to last.
  const int exact = 2 * fine_degree + 1;
  const Rule& rule = cell_rule(shape, exact);
  const Vector weights = rule_weights(rule);
  const Tabulation chi = tabulate_orthonormal(shape, fine_degree + 1, rule.points);
  const Matrix phi = chi.value.middleCols(first, size);
  const Tabulation& coarse = cell_points(shape, exact).basis(degree);
  std::vector<Matrix> slopes;  // (φ, ∂_α χ), which is −(G_α φ, χ) for zero boundary values
  for (int a = 0; a < cell.dimension; ++a) {
    slopes.push_back(integrate(phi, weights, chi.gradient[a]));
    operator_terms.emplace_back(slopes[a].middleCols(first, size));
    test_terms.emplace_back(-integrate(coarse.gradient[a], weights, phi));
  }
  append_pairs(cell.dimension, operator_terms,
               [&](int a, int b) { return product(slopes[a], slopes[b].transpose()); });
  operator_terms.emplace_back(Matrix::Identity(size, size));

  for (int face = 0; face < std::ssize(cell.faces); ++face) {
    // The given points are too few to integrate χ, so their values are first made a polynomial.
    const Shape face_shape = cell.faces[face].shape;
    const int trace_degree = std::min(setting.face_rule_degree / 2, fine_degree + 1);
    const Rule& given = face_rule(face_shape, setting.face_rule_degree);
    const Rule& finer = face_rule(face_shape, 2 * fine_degree + 2);
    const Vector face_weights = rule_weights(finer);
    const Matrix traces =
        product(tabulate_orthonormal(face_shape, trace_degree, finer.points).value,
                projection_from_points(face_shape, trace_degree, given));
    const Matrix chi_on_face =
        tabulate_orthonormal(shape, fine_degree + 1,
                             face_points(shape, face, 2 * fine_degree + 2).points())
            .value;
    const Matrix phi_on_face = chi_on_face.middleCols(first, size);
    const Matrix lifting = integrate(chi_on_face, face_weights, traces);
    operator_terms.push_back(integrate(phi_on_face, face_weights, phi_on_face));
    std::vector<Matrix>& terms = boundary_terms.emplace_back();
    for (const Matrix& slope : slopes) terms.push_back(product(slope, lifting));
    terms.emplace_back(lifting.middleRows(first, size));
    boundary_points += given.size();
  }

  // The metric of a straight cell that is not affine adds two to the degree of a flux.
  const int flux_degree = is_simplex(shape) ? fine_degree : fine_degree + 2;
  const int sampled = std::max(setting.data_rule_degree, 2 * flux_degree);
  points = &cell_points(shape, sampled);
  const Rule& samples = cell_rule(shape, sampled);
  moments = projection_from_points(shape, fine_degree, samples).bottomRows(size);
  const Tabulation fit = shape == Shape::pyramid
                             ? tabulate_collapsed(flux_degree, samples.points)
                             : tabulate_orthonormal(shape, flux_degree, samples.points);
  Matrix projection = (rule_weights(samples).asDiagonal() * fit.value).transpose();
  if (shape == Shape::pyramid) projection = solve_dense(product(projection, fit.value), projection);
  for (int a = 0; a < cell.dimension; ++a) {
    derivative_moments.push_back(product(product(moments, fit.gradient[a]), projection));
  }
  if (!is_simplex(shape)) {
    append_pairs(cell.dimension, curvature_terms, [&](int a, int b) {
      return product(derivative_moments[a], points->basis(degree).gradient[b]);
    });
  }
}

Matrix GreenReference::fine_values(std::span<const Point> at) const {
  return tabulate_orthonormal(shape, fine_degree, at).value.rightCols(moments.rows());
}

}  // namespace vmsdg
