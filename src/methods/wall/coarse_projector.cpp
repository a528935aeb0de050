#include "methods/wall/coarse_projector.hpp"

#include "discretization/mass/mass.hpp"

namespace vmsdg {
namespace {

Matrix mass_matrix(const PointSet& points, int degree, const Vector& weights) {
  return integrate(points.basis(degree).value, weights, points.basis(degree).value);
}

}  // namespace

Matrix CoarseProjector::project(int cell, const FootTable& table, const Mapping& mapping,
                                const Jets& functions) {
  const Cell& c = form_->mesh().cells[cell];
  const int degree = form_->space().degree();
  const int count = mapping.size();
  const Matrix moments =
      inner_products(table.basis.topRows(count),
                     Matrix(mapping.weights().asDiagonal() * functions.topRows(count)));
  if (!c.affine) {
    const PointSet& points = cell_points(c.shape, mass_rule(form_->mesh(), c, degree));
    mapping_.map(form_->mesh(), c, points);
    return solve_dense(mass_matrix(points, degree, mapping_.weights()), moments);
  }
  Matrix& inverse = inverse_masses_[static_cast<int>(c.shape)];
  if (inverse.size() == 0) {
    const PointSet& points = cell_points(c.shape, 2 * degree);
    inverse = solve_dense(mass_matrix(points, degree, weights_of(points)),
                          Matrix::Identity(moments.rows(), moments.rows()));
  }
  return product(inverse, moments) / mapping.scale(0);
}

Matrix CoarseProjector::project_layers(int cell) {
  const WallCell& layers = *model_->layers(cell);
  table_ = model_->in_cell(cell, layers.shallow());
  graded_.map(form_->mesh(), form_->mesh().cells[cell], table_->points);
  fine_ = layers.fine_functions(*table_);
  return project(cell, *table_, graded_, fine_);
}

Matrix CoarseProjector::fine_mass(int cell, const Field& capacity) {
  const Cell& c = form_->mesh().cells[cell];
  const int degree = form_->space().degree();
  const Matrix projection = project_layers(cell);
  const int count = graded_.size();
  mapping_.map(form_->mesh(), c,
               cell_points(c.shape, mass_rule(form_->mesh(), c, degree, capacity)));
  const auto weighted = [&](const Mapping& at) -> Vector {
    return at.weights().cwiseProduct(at.evaluate(capacity));
  };
  // For each of the layers' functions, less its projection.
  const Matrix moments =
      integrate(fine_.topRows(count), weighted(graded_), table_->basis.topRows(count)) -
      inner_products(projection, mass_matrix(mapping_.set(), degree, weighted(mapping_)));
  const WallCell& layers = *model_->layers(cell);
  const std::vector<int>& nodes = layers.wall_projection->wall_nodes;
  Matrix tested = Matrix::Zero(moments.cols(), moments.cols());
  for (int i = 0; i < std::ssize(nodes); ++i) tested.row(nodes[i]) = moments.row(i);
  return inner_products(coarse_map(layers, projection, true), tested);
}

Matrix coarse_map(const WallCell& layers, const Matrix& projection, bool inverted) {
  const std::vector<int>& nodes = layers.wall_projection->wall_nodes;
  const Matrix identity = Matrix::Identity(projection.rows(), projection.rows());
  Matrix whole = identity;
  for (int i = 0; i < std::ssize(nodes); ++i) whole.col(nodes[i]) += projection.col(i);
  return inverted ? solve_dense(whole, identity) : whole;
}

}  // namespace vmsdg
