#include "matrix_free/nonlinear/batch_basis.hpp"

namespace vmsdg {
namespace {

/// Unused lanes repeat the last cell.
std::array<PetscInt, lanes<double>> offsets_in(const Space& space, const BatchPoints& at) {
  std::array<PetscInt, lanes<double>> offsets{};
  for (int lane = 0; lane < lanes<double>; ++lane) {
    const int cell = at.first_cell() + std::min(lane, at.cells() - 1);
    offsets[lane] = space.offset(same_cell(at.mesh(), cell, space.mesh()));
  }
  return offsets;
}

void make_room(std::vector<Simd<double>>& packs, std::size_t size) {
  if (packs.size() < size) packs.resize(size);
}

}  // namespace

const Evaluator<double>* BatchBasis::evaluator_for(const BatchPoints& at, int degree, bool slopes) {
  const Shape shape = at.set().shape();
  const auto [inside, on_faces] = at.rule_degrees();
  const std::tuple key{shape, degree, inside, on_faces};
  if (last_.second == nullptr || last_.first != key) {
    auto& evaluator = evaluators_[key];
    // Sum factorisation differentiates at the points, so it needs as many as there are nodes.
    const bool factorises = is_tensor(shape) && std::min(inside, on_faces) >= 2 * degree;
    if (!evaluator) {
      evaluator = (factorises ? make_tensor_evaluator<double>
                              : make_dense_evaluator<double>)(shape, degree, inside, on_faces);
    }
    last_ = {key, evaluator.get()};
  }
  const Evaluator<double>* found = last_.second;
  const double both_ways = 2.0 * at.count() * found->size();
  return !slopes && both_ways < found->cell_operations(true) ? nullptr : found;
}

auto BatchBasis::to_points(const BatchPoints& at, const Space& space, const double* entries,
                           bool slopes) -> const Pack* {
  const auto offsets = offsets_in(space, at);
  const int size = basis_size(at.set().shape(), space.degree());
  make_room(nodal_, size + lanes<double>);
  make_room(points_, 4 * static_cast<std::size_t>(at.count()));
  if (std::ranges::max(offsets) + size + lanes<double> <= space.owned_size()) {
    rows_to_packs<double>([&](int lane) { return entries + offsets[lane]; }, size, nodal_.data());
  } else {
    for (int lane = 0; lane < lanes<double>; ++lane) {
      for (int i = 0; i < size; ++i) nodal_[i][lane] = entries[offsets[lane] + i];
    }
  }
  if (const Evaluator<double>* evaluator = evaluator_for(at, space.degree(), slopes)) {
    if (at.face() < 0)
      evaluator->to_cell_points(nodal_.data(), points_.data(), true);
    else
      evaluator->to_face_points(at.face(), nodal_.data(), points_.data(), false);
    return points_.data();
  }
  const Matrix& basis = at.set().basis(space.degree()).value;
  for (int q = 0; q < at.count(); ++q) {
    Pack sum{};
    for (int i = 0; i < size; ++i) sum += basis(q, i) * nodal_[i];
    points_[q] = sum;
  }
  return points_.data();
}

auto BatchBasis::blank_points(const BatchPoints& at, bool slopes) -> Pack* {
  make_room(tested_, 4 * static_cast<std::size_t>(at.count()));
  std::fill_n(tested_.data(), (slopes ? 1 + at.mesh().dimension : 1) * at.count(), Pack{});
  return tested_.data();
}

void BatchBasis::add_from_points(const BatchPoints& at, const Space& space, bool slopes,
                                 double* entries) {
  const int size = basis_size(at.set().shape(), space.degree());
  const int count = at.count();
  make_room(nodal_, size + lanes<double>);
  if (const Evaluator<double>* evaluator = evaluator_for(at, space.degree(), slopes)) {
    if (!slopes) std::fill_n(&tested_[count], at.mesh().dimension * count, Pack{});
    if (at.face() < 0) {
      evaluator->from_cell_points(tested_.data(), nodal_.data(), true);
    } else {
      std::fill_n(nodal_.data(), size, Pack{});
      evaluator->from_face_points(at.face(), tested_.data(), nodal_.data(), false);
    }
  } else {
    const Matrix& basis = at.set().basis(space.degree()).value;
    for (int q = 0; q < count; ++q) tested_[q] *= at.set().weights()[q];
    for (int i = 0; i < size; ++i) {
      Pack sum{};
      for (int q = 0; q < count; ++q) sum += basis(q, i) * tested_[q];
      nodal_[i] = sum;
    }
  }
  const auto offsets = offsets_in(space, at);
  for (int lane = 0; lane < at.cells(); ++lane) {
    double* own = entries + offsets[lane];
    for (int i = 0; i < size; ++i) own[i] += nodal_[i][lane];
  }
}

}  // namespace vmsdg
