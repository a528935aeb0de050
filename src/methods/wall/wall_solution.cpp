#include "methods/wall/wall_solution.hpp"

#include <fmt/format.h>

#include "methods/wall/coarse_projector.hpp"
#include "methods/wall/unresolved_walls.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

/// An error is mostly of the next degree, and its square needs two more than the equation.
constexpr int further_degrees_for_errors = 2;

/// A jet as a row for each point: the value, and the derivatives along the mesh's axes.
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

std::vector<double> unknowns_from_coarse(const WeakForm& form, const WallModel& model,
                                         const DiscreteFunction& coarse) {
  std::vector<double> values(coarse.owned().begin(), coarse.owned().end());
  collectively(form.mesh().comm, [&] {
    CoarseProjector projector(form, model);
    for (const int cell : model.band()) {
      if (model.layers(cell) == nullptr) continue;
      const Matrix projection = projector.project_layers(cell);
      Eigen::Map<Vector>(&values[form.space().offset(cell)], projection.rows()) =
          product(coarse_map(*model.layers(cell), projection, true),
                  coarse.on(cell) - projection.rightCols(1));
    }
  });
  return values;
}

}  // namespace

WallSolution::WallSolution(const WeakForm& form, const WallModel& model,
                           const DiscreteFunction& coarse)
    : form_(&form),
      model_(&model),
      coarse_(&coarse),
      unknowns_(form.space(), unknowns_from_coarse(form, model, coarse)) {}

Vector WallSolution::whole(int cell, const FootTable& table) const {
  Vector jet = model_->layers(cell)->fine_part(table, unknowns_.on(cell));
  jet.noalias() += table.basis * unknowns_.on(cell);
  return jet;
}

Matrix WallSolution::fine_scales(int cell, const Mapping& points) const {
  const WallCell* layers = model_->layers(cell);
  if (layers == nullptr) return Matrix::Zero(points.size(), 1 + points.dimension());
  const FootTable table = layers->wall_projection->tabulate_at({points.set().points(), {}});
  return in_mesh_axes(whole(cell, table) - table.basis * coarse_->on(cell), points);
}

std::vector<Grading> WallSolution::layers(int cell) const {
  const WallCell* layers = model_->layers(cell);
  return layers != nullptr ? layers->gradings() : std::vector<Grading>();
}

std::array<Matrix, 2> WallSolution::resolve(int cell, Mapping& mapping) const {
  resolving_ = model_->in_cell(cell, true, further_degrees_for_errors);
  mapping.map(form_->mesh(), form_->mesh().cells[cell], resolving_->points);
  return {in_mesh_axes(resolving_->basis * coarse_->on(cell), mapping),
          in_mesh_axes(whole(cell, *resolving_), mapping)};
}

std::array<double, 2> WallSolution::extremes(int cell) const {
  const WallCell& layers = *model_->layers(cell);
  const WallProjection& wall_projection = *layers.wall_projection;
  if (!usual_.contains(&wall_projection)) {
    std::vector<Point> points = cell_rule(wall_projection.shape, 2 * wall_projection.degree).points;
    std::ranges::copy(lagrange_nodes(wall_projection.shape, wall_projection.degree),
                      std::back_inserter(points));
    usual_.emplace(&wall_projection, wall_projection.tabulate_at({std::move(points), {}}));
  }
  const auto values_at = [&](const FootTable& table) -> Vector {
    return whole(cell, table).head(table.points.size());
  };
  const Vector graded = values_at(*model_->in_cell(cell, layers.shallow()));
  const Vector usual = values_at(usual_.at(&wall_projection));
  return {std::min(graded.minCoeff(), usual.minCoeff()),
          std::max(graded.maxCoeff(), usual.maxCoeff())};
}

void WallSolution::warn_of_limits(double range) const {
  warn_of_unresolved_walls(*form_, *coarse_, range);
}

void WallSolution::leave_out_own_faces(CellSelection& selection) const {
  std::int64_t count = 0;
  for (const int cell : model_->band()) {
    count += selection[cell] ? 1 : 0;
    selection[cell] = false;
  }
  count = sum_over(form_->mesh().comm, count);
  if (count == 0) return;
  warn(Concern::monitors,
       fmt::format("the fine-scale integrals and tables leave out the {} cells in and beside the "
                   "wall layers, whose face terms hold the u' of -vms_boundary layer",
                   count));
}

}  // namespace vmsdg
