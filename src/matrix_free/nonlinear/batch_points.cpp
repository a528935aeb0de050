#include "matrix_free/nonlinear/batch_points.hpp"

#include "matrix_free/nonlinear/batch_unknowns.hpp"

namespace vmsdg {

BatchPoints::BatchPoints(const WeakForm& form, const Batch<double>& batch, int face, Places places,
                         BatchUnknowns& unknowns)
    : mesh_(&form.mesh()),
      unknowns_(&unknowns),
      set_(face < 0 ? &cell_points(batch.shape, batch.evaluator->cell_rule_degree())
                    : &face_points(batch.shape, face, form.rules().face)),
      rule_degrees_(batch.evaluator->cell_rule_degree(), form.rules().face),
      first_cell_(batch.first_cell),
      cells_(batch.count),
      dimension_(form.mesh().dimension) {
  const auto cells = std::span(form.mesh().cells).subspan(batch.first_cell, batch.count);
  const PointSet& set = *set_;
  const int d = dimension_;
  const int width = 1 + d * d + (face < 0 ? 0 : d);
  const bool on_boundary = face >= 0 && batch.faces[face].boundary != 0;
  count_ = set.size();
  stride_ = std::ranges::all_of(cells, &Cell::affine) ? 0 : width;
  metric_.resize(stride_ == 0 ? width : count_ * width);
  const int coordinates = on_boundary ? 6 : places != Places::none ? 3 : 0;
  world_.resize(static_cast<std::size_t>(coordinates) * count_);
  materials_.fill(-1);
  conditions_.fill(-1);
  thread_local Mapping mapping;
  for (int lane = 0; lane < batch.count; ++lane) {
    const Cell& cell = cells[lane];
    materials_[lane] = cell.region;
    if (face >= 0 && cell.faces[face].on_boundary()) conditions_[lane] = cell.faces[face].region;
    mapping.map(form.mesh(), cell, set);
    for (int q = 0; q < (stride_ == 0 ? 1 : count_); ++q) {
      Pack* metric = &metric_[static_cast<std::size_t>(q) * stride_];
      metric[0][lane] = mapping.scale(q);
      for (int entry = 0; entry < d * d; ++entry)
        metric[1 + entry][lane] = mapping.inverse_jacobian(q)[entry / d][entry % d];
      for (int i = 0; face >= 0 && i < d; ++i) metric[1 + d * d + i][lane] = mapping.normal(q)[i];
    }
    if (coordinates == 0) continue;
    const Points world =
        face >= 0 && places == Places::inside ? mapping.points_inside() : mapping.points();
    for (int i = 0; i < coordinates; ++i) {
      const double* values = i < 3 ? world.position[i] : world.normal[i - 3];
      for (int q = 0; q < count_; ++q) world_[i * count_ + q][lane] = values[q];
    }
  }
}

void BatchPoints::evaluate_field(const Field& field, const Pack* u, const Pack* other,
                                 Pack* values) const {
  // Packs are arrays of doubles, so one call serves all lanes.
  Points points{.count = static_cast<std::size_t>(count_) * lanes<double>,
                .state = reinterpret_cast<const double*>(u)};
  for (std::size_t i = 0; i * count_ < world_.size(); ++i) {
    (i < 3 ? points.position[i] : points.normal[i - 3]) =
        reinterpret_cast<const double*>(&world_[i * count_]);
  }
  if (other != nullptr) points.normal.fill(reinterpret_cast<const double*>(other));
  unknowns_->move_to(*this);
  points.unknowns = unknowns_;
  field.try_evaluate(points, {reinterpret_cast<double*>(values), points.count});
}

}  // namespace vmsdg
