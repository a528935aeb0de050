#include "matrix_free/neighbour_blocks.hpp"

#include "matrix_free/small_matrix.hpp"

namespace vmsdg {

NeighbourBlocks::NeighbourBlocks(Operator<double>& dg) : dg_(&dg) {
  for (const Batch<double>& batch : dg.batches()) {
    for (int lane = 0; lane < batch.count; ++lane) places_.push_back({&batch, lane});
  }
}

double NeighbourBlocks::strength(int cell, int face) const {
  const auto [batch, lane] = places_[cell];
  const BatchFace<double>& tables = batch->faces[face];
  double largest = 0;
  for (int q = 0; q < batch->evaluator->points_on(face); ++q) {
    const Simd<double>* values = tables.values.at(q);
    largest = std::max(largest, std::abs(values[1][lane] - values[0][lane]));
    for (int a = 0; a < batch->evaluator->dimension(); ++a)
      largest = std::max(largest,
                         std::abs(tables.conormal.at(q)[a][lane] * tables.fluxes.at(q)[2][lane]));
  }
  return largest;
}

void NeighbourBlocks::find_traces(const Place& place, int face, std::vector<double>& traces) const {
  const Batch<double>& batch = *place.batch;
  const Tabulation& table = face_points(batch.shape, face, dg_->kernels().face_rule_degree())
                                .basis(batch.evaluator->degree());
  const int points = batch.evaluator->points_on(face);
  traces.resize(2 * points * batch.size());
  for (int q = 0; q < points; ++q) {
    const Simd<double>* conormal = batch.faces[face].conormal.at(q);
    for (int j = 0; j < batch.size(); ++j) {
      double flux = 0;
      for (int a = 0; a < batch.evaluator->dimension(); ++a)
        flux += conormal[a][place.lane] * table.gradient[a](q, j);
      traces[2 * points * j + q] = table.value(q, j);
      traces[2 * points * j + points + q] = flux;
    }
  }
}

/// What Kernels::apply_neighbours() applies.
void NeighbourBlocks::add(int cell, int face, double* block) {
  const FaceLink& link = dg_->space().mesh().cells[cell].faces[face];
  const auto [batch, lane] = places_[cell];
  const BatchFace<double>& tables = batch->faces[face];
  const Shape shape = reference_cell(batch->shape).faces[face].shape;
  const int rule = dg_->kernels().face_rule_degree();
  const std::vector<int>& theirs = face_point_permutation(shape, rule, link.orientation);
  const std::vector<double>& weights = face_points(batch->shape, face, rule).weights();
  const int points = batch->evaluator->points_on(face);
  const int rows = batch->size();
  find_traces(places_[cell], face, own_);
  find_traces(places_[link.neighbour], link.neighbour_face, other_);

  tests_.resize(2 * points * rows + small_padding);
  for (int q = 0; q < points; ++q) {
    const double value = tables.values.at(q)[1][lane] - tables.values.at(q)[0][lane];
    const double flux = tables.fluxes.at(q)[1][lane];
    const double jump = tables.fluxes.at(q)[2][lane];
    const double correction = tables.corrections.present() ? tables.corrections.at(q)[1][lane] : 0;
    double* of_value = &tests_[theirs[q] * rows];
    double* of_flux = &tests_[(points + theirs[q]) * rows];
    for (int i = 0; i < rows; ++i) {
      const double w = weights[q] * own_[2 * points * i + q];
      const double slope = weights[q] * own_[2 * points * i + points + q];
      of_value[i] = value * w - jump * slope;
      of_flux[i] = flux * w + correction * slope;
    }
    if (!batch->closure.present()) continue;
    const int column = rows + batch->evaluator->face_start(face) + q;
    for (int i = 0; i < rows; ++i) of_value[i] -= batch->closure.first[column * rows + i][lane];
  }
  add_small_product(tests_.data(), rows, 2 * points, other_.data(),
                    places_[link.neighbour].batch->size(), 1, block);
}

}  // namespace vmsdg
