#include "methods/wall/wall_face.hpp"

#include <algorithm>

namespace vmsdg {

bool WallFace::locate(int cell, int face) {
  cells_ = {cell, form_->mesh().cells[cell].faces[face].neighbour};
  const auto is_shallow = [&](int side) {
    return layers(side) != nullptr && layers(side)->shallow();
  };
  const auto is_this_face = [&](const Layer& layer) { return layer.entity.face == face; };
  replaces = is_shallow(0) || is_shallow(1) ||
             (layers(0) != nullptr && std::ranges::any_of(layers(0)->layers, is_this_face));
  tables_ = model_->on_face(cell, face, replaces);
  if (!tables_[0]) return false;
  const PointSet& points = tables_[0]->points;
  form_->face_terms_at(cell, points, tables_[1] ? &tables_[1]->points : nullptr, terms);
  weights = weights_of(points);
  keep_stable();
  return true;
}

/// The penalty does not hold functions that are steep along the walls, and `ip` would be
/// indefinite. With the sign of `nipg` in the symmetry term, any penalty does. The flux stays as it
/// is.
void WallFace::keep_stable() {
  const auto is_steep = [&](int side) {
    return layers(side) != nullptr && layers(side)->steep_along_walls();
  };
  const bool natural =
      terms.condition != nullptr && terms.condition->kind != BoundaryCondition::Kind::dirichlet;
  if (natural || (!is_steep(0) && !is_steep(1))) return;
  for (int q = 0; q < terms.fluxes.rows(); ++q) {
    if (terms.fluxes(q, 2) > 0) continue;
    terms.fluxes(q, 2) *= -1;
    for (int i = 0; i < 2 && !terms.corrections.empty(); ++i) terms.corrections(q, i) *= -1;
  }
}

WallFunctions WallFace::functions(int side) {
  WallFunctions functions{layers(side), &bases_[side], {}};
  if (cells_[side] < 0) {
    bases_[side] = boundary_data();
    return functions;
  }
  take_traces(side, tables_[side]->basis, bases_[side]);
  if (layers(side) != nullptr)
    take_traces(side, layers(side)->fine_functions(*tables_[side]), functions.fine);
  return functions;
}

Vector WallFace::traces(int side, const DiscreteFunction& unknowns) const {
  if (!replaces && layers(side) == nullptr) return Vector::Zero(2 * weights.size());
  if (cells_[side] < 0) return boundary_data();
  const FootTable& table = *tables_[side];
  const auto q = unknowns.on(cells_[side]);
  Jets jet = Vector::Zero(table.basis.rows());
  if (replaces) jet.col(0).noalias() = table.basis * q;
  if (layers(side) != nullptr) jet += layers(side)->fine_part(table, q);
  Jets traces;
  take_traces(side, jet, traces);
  return traces;
}

const WallCell* WallFace::layers(int side) const {
  return cells_[side] < 0 ? nullptr : model_->layers(cells_[side]);
}

void WallFace::take_traces(int side, const Jets& jets, Jets& traces) const {
  const Eigen::Index count = weights.size();
  const PointTable& conormal = (side == 0 ? terms.own : terms.other).conormal;
  // Axes past the dimension take the values, with the factor zero.
  std::array<Vector, 3> factors;
  std::array<Eigen::Index, 3> firsts{};
  for (int a = 0; a < 3; ++a) {
    factors[a] = a < conormal.width() ? conormal.column(a, terms.size()) : Vector::Zero(count);
    firsts[a] = a < conormal.width() ? (1 + a) * count : 0;
  }
  traces.resize(2 * count, jets.cols());
  for (Eigen::Index column = 0; column < jets.cols(); ++column) {
    const double* jet = &jets(0, column);
    double* trace = &traces(0, column);
    const std::array of{factors[0].data(), factors[1].data(), factors[2].data()};
#pragma omp simd
    for (Eigen::Index q = 0; q < count; ++q) {
      trace[q] = jet[q];
      trace[count + q] = of[0][q] * jet[firsts[0] + q] + of[1][q] * jet[firsts[1] + q] +
                         of[2][q] * jet[firsts[2] + q];
    }
  }
}

Jets WallFace::boundary_data() const {
  Jets data = Vector::Zero(2 * weights.size());
  data.topRows(weights.size()) = WeakForm::boundary_data(terms);
  return data;
}

}  // namespace vmsdg
