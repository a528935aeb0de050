#include "discretization/lifting.hpp"

namespace vmsdg {
namespace {

/// A component of the normal, per unit of reference measure.
Vector scaled_normal(const Mapping& face, int axis) {
  Vector normal(face.size());
  for (int q = 0; q < face.size(); ++q) normal[q] = face.scale(q) * face.normal(q)[axis];
  return normal;
}

}  // namespace

Lifting::Lifting(const WeakForm& form, int cell, CellTerms& terms)
    : dimension_(form.mesh().dimension), degree_(form.space().degree()) {
  form.cell_terms(cell, rule_degree(form, form.mesh().cells[cell]), terms);
  const Matrix& basis = terms.mapping.set().basis(degree_).value;
  const Vector weights = terms.mapping.weights();
  const Matrix mass = integrate(basis, weights, basis);
  const Matrix dual = solve_dense(mass, basis.transpose()).transpose();
  for (int entry = 0; entry < terms.nu.width(); ++entry) {
    const Vector nu = terms.nu.column(entry, terms.mapping.size());
    fluxes_.push_back(integrate(dual, weights.cwiseProduct(nu), dual));
  }
}

Lifting::Moments Lifting::moments(const Mapping& face, const Matrix& delta) const {
  Moments moments;
  for (int k = 0; k < dimension_; ++k) {
    moments[k] = integrate(face.set().basis(degree_).value,
                           weights_of(face.set()).cwiseProduct(scaled_normal(face, k)), delta);
  }
  return moments;
}

Matrix Lifting::normal_flux(const Mapping& face, const Moments& moments) const {
  Matrix flux = Matrix::Zero(face.size(), moments[0].cols());
  for (int i = 0; i < dimension_; ++i) {
    for (int k = 0; k < dimension_; ++k) {
      if (fluxes_.size() == 1 && i != k) continue;
      const Matrix& from_moments = fluxes_[fluxes_.size() == 1 ? 0 : i * dimension_ + k];
      flux += scaled_normal(face, i).asDiagonal() *
              product(product(face.set().basis(degree_).value, from_moments), moments[k]);
    }
  }
  return flux;
}

Matrix Lifting::between(std::span<const FaceTerms> faces) const {
  int points = 0;
  for (const FaceTerms& face : faces) points += face.size();
  Matrix basis(points, fluxes_[0].rows());
  Matrix normals(points, dimension_);
  Vector weights(points);
  int first = 0;
  for (const FaceTerms& face : faces) {
    const Mapping& mapping = face.own.mapping;
    basis.middleRows(first, face.size()) = mapping.set().basis(degree_).value;
    weights.segment(first, face.size()) = weights_of(mapping.set());
    for (int k = 0; k < dimension_; ++k)
      normals.col(k).segment(first, face.size()) = scaled_normal(mapping, k);
    first += face.size();
  }
  const Matrix weighted = basis.transpose() * weights.asDiagonal();
  Matrix whole = Matrix::Zero(points, points);
  Matrix scalar;
  for (int i = 0; i < dimension_; ++i) {
    for (int k = 0; k < dimension_; ++k) {
      if (fluxes_.size() == 1 && i != k) continue;
      if (fluxes_.size() > 1 || i == 0)
        scalar = product(product(basis, fluxes_[i * dimension_ + k]), weighted);
      whole += normals.col(i).asDiagonal() * scalar * normals.col(k).asDiagonal();
    }
  }
  return whole;
}

}  // namespace vmsdg
