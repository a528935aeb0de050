#include "discretization/lifting.hpp"

namespace vmsdg {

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

Matrix Lifting::between(std::span<const Mapping* const> faces) const {
  int points = 0;
  for (const Mapping* face : faces) points += face->size();
  Matrix basis(points, fluxes_[0].rows());
  Matrix normals(points, dimension_);
  Vector weights(points);
  int first = 0;
  for (const Mapping* face : faces) {
    basis.middleRows(first, face->size()) = face->set().basis(degree_).value;
    weights.segment(first, face->size()) = weights_of(face->set());
    for (int q = 0; q < face->size(); ++q, ++first) {
      for (int k = 0; k < dimension_; ++k) normals(first, k) = face->scale(q) * face->normal(q)[k];
    }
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
