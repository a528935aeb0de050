#include "matrix_free/reference_blocks.hpp"

#include <bit>

#include "element/basis.hpp"

namespace vmsdg {
namespace {

/// ∫ ∂ₛφᵢ ∂ₜφⱼ over a set of points.
Vector reference_entries(const PointSet& set, int degree, int s, int t, BlockPart part) {
  const Tabulation& table = set.basis(degree);
  const Matrix& test = s == 0 ? table.value : table.gradient[s - 1];
  const Matrix& trial = t == 0 ? table.value : table.gradient[t - 1];
  const Vector weights = Eigen::Map<const Vector>(set.weights().data(), set.size());
  const Eigen::Index size = test.cols();
  if (part == BlockPart::diagonal) {
    Vector diagonal(size);
    for (Eigen::Index i = 0; i < size; ++i)
      diagonal[i] = test.col(i).cwiseProduct(trial.col(i)).dot(weights);
    return diagonal;
  }
  const Matrix block = integrate(test, weights, trial);
  if (part == BlockPart::whole) return Eigen::Map<const Vector>(block.data(), block.size());
  Vector triangle(size * (size + 1) / 2);
  for (Eigen::Index j = 0; j < size; ++j)
    triangle.segment(j * (j + 1) / 2, j + 1) = block.col(j).head(j + 1);
  return triangle;
}

}  // namespace

template <class Real>
void OwnBlocks<Real>::combine(const Batch<Real>& batch, int face, const Factors& factors,
                              Pack* entries) {
  std::array<int, 16> terms{};
  std::array<Pack, 16> packed;
  int count = 0;
  for (unsigned left = factors.present; left != 0; left &= left - 1, ++count) {
    terms[count] = std::countr_zero(left);
    packed[count] = factors.values[terms[count]];
  }
  const int degree = batch.evaluator->degree();
  const auto [reference, missing] =
      references_.try_emplace({batch.shape, degree, face, factors.present});
  if (missing) {
    const PointSet& set = face < 0 ? cell_points(batch.shape, 2 * degree)
                                   : face_points(batch.shape, face, 2 * degree);
    Matrix columns;
    for (int k = 0; k < count; ++k) {
      const Vector column = reference_entries(set, degree, terms[k] / 4, terms[k] % 4, part_);
      if (k == 0) columns.resize(column.size(), count);
      columns.col(k) = column;
    }
    reference->second = {columns, face >= 0};
  }
  reference->second.apply(packed.data(), entries);
}

/// See CellTerms.
template <class Real>
void OwnBlocks<Real>::set_cell(const Batch<Real>& batch, Pack* entries) {
  const int d = batch.evaluator->dimension();
  const int points = batch.evaluator->points_inside();
  Factors factors;
  for (int a = 1, entry = 0; a <= d; ++a) {
    for (int b = a; b <= d; ++b) {
      const Pack diffusion = batch.diffusion.mean(entry++, points);
      factors.add(a, b, diffusion);
      if (a != b) factors.add(b, a, diffusion);
    }
    if (!batch.advection.present()) continue;
    const Pack velocity = batch.advection.mean(a - 1, points);
    kernels_->conservative() ? factors.add(a, 0, -velocity) : factors.add(0, a, velocity);
  }
  if (batch.reaction.present()) factors.add(0, 0, batch.reaction.mean(0, points));
  combine(batch, -1, factors, entries);
}

/// See FaceTerms.
template <class Real>
void OwnBlocks<Real>::add_face(const Batch<Real>& batch, int face, Pack weight, Pack* entries) {
  const BatchFace<Real>& tables = batch.faces[face];
  const int d = batch.evaluator->dimension();
  const int points = batch.evaluator->points_on(face);
  const Pack flux = tables.fluxes.mean(0, points);
  const Pack correction = tables.fluxes.mean(2, points);
  Factors factors;
  factors.add(0, 0, weight * tables.values.mean(0, points));
  for (int a = 1; a <= d; ++a) {
    const Pack conormal = weight * tables.conormal.mean(a - 1, points);
    factors.add(0, a, flux * conormal);
    factors.add(a, 0, conormal * correction);
    for (int b = 1; tables.corrections.present() && b <= d; ++b) {
      factors.add(
          a, b,
          conormal * tables.corrections.mean(0, points) * tables.conormal.mean(b - 1, points));
    }
  }
  combine(batch, face, factors, entries);
}

template <class Real>
void OwnBlocks<Real>::probe(const Batch<Real>& batch, Apply apply, Pack* entries) {
  if (std::ssize(unit_) < batch.size() + lanes<Real>) unit_ = column_ = kernels_->make_packs();
  for (int j = 0; j < batch.size(); ++j) {
    unit_[j] += 1;
    (kernels_->*apply)(batch, unit_.data(), column_.data());
    unit_[j] = Pack{};
    entries = std::copy(&column_[part_ == BlockPart::diagonal ? j : 0],
                        &column_[part_ == BlockPart::whole ? batch.size() : j + 1], entries);
  }
}

template <class Real>
void OwnBlocks<Real>::alone(const Batch<Real>& batch, Pack* entries) {
  if (!batch.has_uniform_tables()) return probe(batch, &Kernels<Real>::apply_alone, entries);
  set_cell(batch, entries);
  for (int f = 0; f < batch.evaluator->faces(); ++f) add_face(batch, f, Pack{} + 1, entries);
}

template <class Real>
void OwnBlocks<Real>::continuous(const Batch<Real>& batch, bool close_enough, Pack* entries) {
  if (!close_enough) return probe(batch, &Kernels<Real>::apply_continuous, entries);
  set_cell(batch, entries);
  for (int f = 0; batch.on_boundary && f < batch.evaluator->faces(); ++f) {
    if (batch.faces[f].boundary != 0) add_face(batch, f, batch.faces[f].boundary_mask(), entries);
  }
}

template class OwnBlocks<float>;
template class OwnBlocks<double>;

}  // namespace vmsdg
