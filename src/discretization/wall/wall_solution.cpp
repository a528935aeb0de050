#include "discretization/wall/wall_solution.hpp"

#include "petsc/error.hpp"

namespace vmsdg {
namespace {

Matrix mass_matrix(const PointSet& points, int degree, const Vector& weights) {
  return integrate(points.basis(degree).value, weights, points.basis(degree).value);
}

/// Solves ū = q + P(v − q), in which only q's values on the walls are coupled.
std::vector<double> unknowns_from_coarse(const WeakForm& form, const DiscreteFunction& coarse) {
  const Space& space = form.space();
  const WallModel& model = *form.wall_model();
  std::vector<double> values(space.owned_size());
  collectively(form.mesh().comm, [&] {
    WallProjector projector(form);
    Mapping mapping;
    for (int cell = 0; cell < form.mesh().owned; ++cell) {
      Eigen::Map<Vector> q(&values[space.offset(cell)], space.size_of(cell));
      q = coarse.on(cell);
      const WallCell* layers = model.layers(cell);
      if (layers == nullptr) continue;
      const WallModel::Table table = model.in_cell(cell, layers->shallow());
      mapping.map(form.mesh(), form.mesh().cells[cell], table->points);
      const Matrix projection =
          projector.project(cell, *table, mapping, layers->fine_functions(*table));
      q -= projection.rightCols(1);
      const std::vector<int>& nodes = layers->footing->wall_nodes;
      const Eigen::Index count = std::ssize(nodes);
      Matrix on_walls = Matrix::Identity(count, count);
      for (int i = 0; i < count; ++i) on_walls.row(i) += projection.row(nodes[i]).head(count);
      const Vector amplitudes = solve_dense(on_walls, layers->amplitudes(q).head(count));
      q -= projection.leftCols(count) * amplitudes;
    }
  });
  return values;
}

}  // namespace

Matrix WallProjector::project(int cell, const FootTable& table, const Mapping& mapping,
                              const Jets& functions) {
  const Cell& c = form_->mesh().cells[cell];
  const int degree = form_->space().degree();
  const int count = mapping.size();
  const Matrix moments =
      inner_products(table.basis.topRows(count),
                     Matrix(mapping.weights().asDiagonal() * functions.topRows(count)));
  if (!c.affine) {
    const PointSet& points = cell_points(c.shape, 2 * degree + mapping.dimension() * c.order - 1);
    mapping_.map(form_->mesh(), c, points);
    return solve_dense(mass_matrix(points, degree, mapping_.weights()), moments);
  }
  Matrix& inverse = inverse_masses_[static_cast<int>(c.shape)];
  if (inverse.size() == 0) {
    const PointSet& points = cell_points(c.shape, 2 * degree);
    const Vector weights = Eigen::Map<const Vector>(points.weights().data(), points.size());
    inverse = solve_dense(mass_matrix(points, degree, weights),
                          Matrix::Identity(moments.rows(), moments.rows()));
  }
  return product(inverse, moments) / mapping.scale(0);
}

WallSolution::WallSolution(const WeakForm& form, const DiscreteFunction& coarse)
    : form_(&form), coarse_(&coarse), unknowns_(form.space(), unknowns_from_coarse(form, coarse)) {}

Vector WallSolution::whole(int cell, const FootTable& table) const {
  const WallCell& layers = *form_->wall_model()->layers(cell);
  Vector jet = layers.fine_part(table, unknowns_.on(cell));
  jet.noalias() += table.basis * unknowns_.on(cell);
  return jet;
}

Matrix WallSolution::fine_scales(int cell, const Mapping& mapping) const {
  const WallCell* layers = form_->wall_model()->layers(cell);
  if (layers == nullptr) return Matrix::Zero(mapping.size(), 1 + mapping.dimension());
  const FootTable table = layers->footing->tabulate_at({mapping.set().points(), {}});
  return in_mesh_axes(whole(cell, table) - table.basis * coarse_->on(cell), mapping);
}

Matrix in_mesh_axes(const Vector& jet, const Mapping& mapping) {
  const int count = mapping.size();
  const int d = mapping.dimension();
  Matrix rows = Matrix::Zero(count, 1 + d);
  rows.col(0) = jet.head(count);
  for (int q = 0; q < count; ++q) {
    for (int a = 0; a < d; ++a) {
      for (int i = 0; i < d; ++i)
        rows(q, 1 + i) += mapping.inverse_jacobian(q)[a][i] * jet[(1 + a) * count + q];
    }
  }
  return rows;
}

}  // namespace vmsdg
