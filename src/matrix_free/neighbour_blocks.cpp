#include "matrix_free/neighbour_blocks.hpp"

#include "matrix_free/small_matrix.hpp"

namespace vmsdg {
namespace {

using Pack = Simd<double>;

/// In whole packs, so the columns of a matrix must be filled in their order.
template <class PackAt>
void fill_column(double* column, int size, const PackAt& pack_at) {
  for (int i = 0; i < size; i += lanes<double>) store(pack_at(i), column + i);
}

}  // namespace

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

const Matrix& NeighbourBlocks::basis_on(const Batch<double>& batch, int face) {
  Matrix& basis = bases_[static_cast<int>(batch.shape)][face];
  if (basis.size() > 0) return basis;
  const Tabulation& table = face_points(batch.shape, face, dg_->kernels().face_rule_degree())
                                .basis(batch.evaluator->degree());
  const Eigen::Index parts = 1 + batch.evaluator->dimension();
  basis = Matrix::Zero(batch.size(), parts * table.value.rows() + small_padding);
  for (Eigen::Index q = 0; q < table.value.rows(); ++q) {
    for (Eigen::Index part = 0; part < parts; ++part)
      basis.col(parts * q + part) = (part == 0 ? table.value : table.gradient[part - 1]).row(q);
  }
  return basis;
}

void NeighbourBlocks::find_traces(const Place& place, int face, std::vector<double>& traces) {
  const Batch<double>& batch = *place.batch;
  const int points = batch.evaluator->points_on(face);
  const int d = batch.evaluator->dimension();
  const int size = batch.size();
  const double* basis = basis_on(batch, face).data();
  traces.resize(2 * points * size + small_padding);
  for (int q = 0; q < points; ++q, basis += (1 + d) * size) {
    const Pack* conormal = batch.faces[face].conormal.at(q);
    fill_column(&traces[2 * q * size], size, [&](int i) { return load(basis + i); });
    fill_column(&traces[(2 * q + 1) * size], size, [&](int i) {
      Pack flux{};
      for (int a = 0; a < d; ++a)
        flux += conormal[a][place.lane] * load(basis + (1 + a) * size + i);
      return flux;
    });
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
  ours_.resize(points);
  for (int q = 0; q < points; ++q) ours_[theirs[q]] = q;
  for (double* test = tests_.data(); const int q : ours_) {
    const double value = tables.values.at(q)[1][lane] - tables.values.at(q)[0][lane];
    const double flux = tables.fluxes.at(q)[1][lane];
    const double jump = tables.fluxes.at(q)[2][lane];
    const double correction = tables.corrections.present() ? tables.corrections.at(q)[1][lane] : 0;
    const double* w = &own_[2 * q * rows];
    const auto combine = [&](double* column, double of_w, double of_slope) {
      fill_column(column, rows, [&](int i) {
        return weights[q] * (of_w * load(w + i) + of_slope * load(w + rows + i));
      });
    };
    combine(test, value, -jump);
    combine(test + rows, flux, correction);
    const int column = rows + batch->evaluator->face_start(face) + q;
    for (int i = 0; batch->closure.present() && i < rows; ++i)
      test[i] -= batch->closure.first[column * rows + i][lane];
    test += 2 * rows;
  }
  const int columns = places_[link.neighbour].batch->size();
  add_small_product(tests_.data(), rows, 2 * points, {other_.data(), columns, 1}, columns, 1,
                    block);
}

}  // namespace vmsdg
