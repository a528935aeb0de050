#include "matrix_free/nonlinear/batch_basis.hpp"

#include "base/transpose.hpp"

namespace vmsdg {
namespace {

/// Whether the batch's cells have the same places in that copy, as they do in the same flow.
bool keeps_places(const BatchPoints& at, const Mesh& to) {
  const Mesh& from = at.mesh();
  if (&from == &to) return true;
  if (std::ssize(from.first_places) != from.owned || std::ssize(to.first_places) != to.owned)
    return false;
  const auto own = from.first_places.begin() + at.first_cell();
  return std::equal(own, own + at.cells(), to.first_places.begin() + at.first_cell());
}

/// Unused lanes repeat the last cell.
std::array<PetscInt, lanes<double>> offsets_in(const Space& space, const BatchPoints& at,
                                               int size) {
  std::array<PetscInt, lanes<double>> offsets{};
  const bool in_a_row = keeps_places(at, space.mesh());
  const PetscInt first = space.offset(at.first_cell());
  for (int lane = 0; lane < lanes<double>; ++lane) {
    const int cell = std::min(lane, at.cells() - 1);
    offsets[lane] = in_a_row
                        ? first + cell * size
                        : space.offset(same_cell(at.mesh(), at.first_cell() + cell, space.mesh()));
  }
  return offsets;
}

void make_room(auto& array, std::size_t size) {
  if (array.size() < size) array.resize(size);
}

}  // namespace

auto BatchBasis::transforms_for(const BatchPoints& at, int degree) -> const Transforms& {
  const Key key{&at.set(), degree, at.rule_degrees()};
  if (last_.first == key) return *last_.second;
  Transforms& own = transforms_[key];
  last_ = {key, &own};
  if (own.evaluator) return own;
  const Shape shape = at.set().shape();
  const auto [inside, on_faces] = at.rule_degrees();
  // Sum factorisation differentiates at the points, so it needs as many as there are nodes.
  const bool factorises = is_tensor(shape) && std::min(inside, on_faces) >= 2 * degree;
  own.evaluator = (factorises ? make_tensor_evaluator<double>
                              : make_dense_evaluator<double>)(shape, degree, inside, on_faces);
  own.by_table = 2.0 * at.count() * own.evaluator->size() < own.evaluator->cell_operations(true);
  if (!own.by_table) return own;
  const Matrix& values = at.set().basis(degree).value;
  const Eigen::Map<const Vector> weights(at.set().weights().data(), at.count());
  own.to = {values, false};
  own.from = {values.transpose() * weights.asDiagonal(), false};
  return own;
}

auto BatchBasis::to_points(const BatchPoints& at, const Space& space, const double* entries,
                           bool slopes) -> const Pack* {
  const Transforms& transforms = transforms_for(at, space.degree());
  const Evaluator<double>& evaluator = *transforms.evaluator;
  const int size = evaluator.size();
  const auto offsets = offsets_in(space, at, size);
  make_room(nodal_, size + lanes<double>);
  make_room(points_, 4 * static_cast<std::size_t>(at.count()));
  if (std::ranges::max(offsets) + size + lanes<double> <= space.owned_size()) {
    rows_to_packs<double>([&](int lane) { return entries + offsets[lane]; }, size, nodal_.data());
  } else {
    for (int lane = 0; lane < lanes<double>; ++lane) {
      for (int i = 0; i < size; ++i) nodal_[i][lane] = entries[offsets[lane] + i];
    }
  }
  if (!slopes && transforms.by_table)
    transforms.to.apply(nodal_.data(), points_.data());
  else if (at.face() < 0)
    evaluator.to_cell_points(nodal_.data(), points_.data(), true);
  else
    evaluator.to_face_points(at.face(), nodal_.data(), points_.data(), false);
  return points_.data();
}

auto BatchBasis::blank_points(const BatchPoints& at, bool slopes) -> Pack* {
  make_room(tested_, 4 * static_cast<std::size_t>(at.count()));
  std::fill_n(tested_.data(), (slopes ? 1 + at.mesh().dimension : 1) * at.count(), Pack{});
  return tested_.data();
}

void BatchBasis::add_from_points(const BatchPoints& at, const Space& space, bool slopes,
                                 double* entries) {
  const Transforms& transforms = transforms_for(at, space.degree());
  const Evaluator<double>& evaluator = *transforms.evaluator;
  const int size = evaluator.size();
  make_room(nodal_, size + lanes<double>);
  if (!slopes && transforms.by_table) {
    transforms.from.apply(tested_.data(), nodal_.data());
  } else {
    if (!slopes) std::fill_n(&tested_[at.count()], at.mesh().dimension * at.count(), Pack{});
    if (at.face() < 0) {
      evaluator.from_cell_points(tested_.data(), nodal_.data(), true);
    } else {
      std::fill_n(nodal_.data(), size, Pack{});
      evaluator.from_face_points(at.face(), tested_.data(), nodal_.data(), false);
    }
  }
  make_room(rows_, (size + 1) * static_cast<std::size_t>(lanes<double>));
  packs_to_rows<double>(nodal_.data(), size, rows_.data(), size);
  const auto offsets = offsets_in(space, at, size);
  const bool in_a_row = keeps_places(at, space.mesh());
  const std::ptrdiff_t length = in_a_row ? size * at.cells() : size;
  for (int lane = 0; lane < (in_a_row ? 1 : at.cells()); ++lane) {
    Eigen::Map<Vector>(entries + offsets[lane], length) +=
        Eigen::Map<const Vector>(rows_.data() + lane * length, length);
  }
}

}  // namespace vmsdg
