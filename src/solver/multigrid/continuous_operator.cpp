#include "solver/multigrid/continuous_operator.hpp"

#include <algorithm>

#include "base/transpose.hpp"
#include "matrix_free/reference_blocks.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

template <class Real>
bool stays_near_mean(const BatchTable<Real>& table, int entry, int points) {
  if (table.stride == 0) return true;
  const Simd<Real> mean = table.mean(entry, points);
  Simd<Real> farthest{};
  for (int q = 0; q < points; ++q) {
    const Simd<Real> step = table.at(q)[entry] - mean;
    farthest = step > farthest ? step : -step > farthest ? -step : farthest;
  }
  for (int lane = 0; lane < lanes<Real>; ++lane) {
    if (4 * farthest[lane] > mean[lane]) return false;
  }
  return true;
}

/// Whether the means of the tables give a diagonal that is good enough to smooth with.
template <class Real>
bool varies_little(const Batch<Real>& batch) {
  const Evaluator<Real>& evaluator = *batch.evaluator;
  const int d = evaluator.dimension();
  bool little = stays_near_mean(batch.reaction, 0, evaluator.points_inside());
  for (int a = 0, diagonal = 0; a < d; diagonal += d - a++)
    little = little && stays_near_mean(batch.diffusion, diagonal, evaluator.points_inside());
  for (int f = 0; batch.on_boundary && f < evaluator.faces(); ++f)
    little = little && stays_near_mean(batch.faces[f].values, 0, evaluator.points_on(f));
  return little;
}

}  // namespace

template <class Real>
ContinuousOperator<Real>::ContinuousOperator(Operator<Real>& dg, const ContinuousSpace& space,
                                             Owned<Mat> jumps)
    : kernels_(&dg.kernels()),
      space_(&space),
      batches_(dg.batches_at(space.degree())),
      x_(space.local_size() + 1),
      image_(x_.size()),
      step_(space.owned_size()),
      argument_(kernels_->make_packs()),
      result_(argument_),
      rows_(argument_.size() * lanes<Real>),
      jumps_(std::move(jumps)) {
  if (jumps_ != nullptr) check(MatCreateVecs(jumps_, whole_.out(), jumped_.out()));
  compute_diagonal();
  flops_ = 2 * work().pack_operations * lanes<Real>;
}

template <class Real>
template <class Fill>
void ContinuousOperator<Real>::sum_over_cells(const Fill& fill) {
  std::ranges::fill(image_, Real{0});
  Real* __restrict out = image_.data();
  const Real* __restrict rows = rows_.data();
  for (const Batch<Real>& batch : batches_) {
    const Batch<Real>& next = &batch == &batches_.back() ? batch : (&batch)[1];
    prefetch(next.numbers.data() + next.conormals_end, next.cell_tables_end - next.conormals_end);
    prefetch(space_->nodes_of(next.first_cell).data(), next.count * next.size());
    fill(batch);
    packs_to_rows<Real>(result_.data(), batch.size(), rows_.data(), batch.size());
    const std::int32_t* nodes = space_->nodes_of(batch.first_cell).data();
    const int count = batch.count * batch.size();
#pragma GCC unroll 4
    for (int i = 0; i < count; ++i) out[nodes[i]] += rows[i];
  }
  space_->ghosts().reduce(mpi_type<Real>(), &image_[space_->owned_size()], image_.data(), MPI_SUM);
}

template <class Real>
void ContinuousOperator<Real>::compute_diagonal() {
  const LogEvent event("CGDiagonal");
  OwnBlocks<Real> own(*kernels_, BlockPart::diagonal);
  sum_over_cells([&](const Batch<Real>& batch) {
    own.continuous(batch, varies_little(batch), result_.data());
  });
  if (jumps_ != nullptr) check(MatGetDiagonal(jumps_, jumped_)), add_jumped();
  diagonal_.assign(image_.begin(), image_.begin() + space_->owned_size());
  std::ranges::replace(diagonal_, Real{0}, Real{1});
}

template <class Real>
void ContinuousOperator<Real>::apply() {
  const LogEvent event("CGMultiply");
  check(PetscLogFlops(flops_));
  Real* in = x_.data();
  space_->ghosts().broadcast(mpi_type<Real>(), in, in + space_->owned_size());
  sum_over_cells([&](const Batch<Real>& batch) {
    const std::int32_t* nodes = space_->nodes_of(batch.first_cell).data();
    const std::size_t size = batch.size();
    Real* __restrict packed = reinterpret_cast<Real*>(argument_.data());
    for (int lane = 0; lane < batch.count; ++lane, nodes += size) {
#pragma GCC unroll 4
      for (std::size_t i = 0; i < size; ++i) packed[i * lanes<Real> + lane] = in[nodes[i]];
    }
    kernels_->apply_continuous(batch, argument_.data(), result_.data());
  });
  if (jumps_ == nullptr) return;
  convert(in, step_.size(), 1, WriteArray(whole_).data());
  check(MatMult(jumps_, whole_, jumped_));
  add_jumped();
}

template <class Real>
void ContinuousOperator<Real>::add_jumped() {
  const ReadArray terms(jumped_);
#pragma omp simd
  for (std::size_t i = 0; i < step_.size(); ++i) image_[i] += static_cast<Real>(terms.data()[i]);
}

template <class Real>
void ContinuousOperator<Real>::multiply(Vec x, Vec y, double scale) {
  convert(ReadArray(x).data(), step_.size(), scale, x_.data());
  apply();
  convert(image_.data(), step_.size(), 1 / scale, WriteArray(y).data());
}

template <class Real>
void ContinuousOperator<Real>::get_diagonal(Vec diagonal) const {
  convert(diagonal_.data(), diagonal_.size(), 1, WriteArray(diagonal).data());
}

template <class Real>
void ContinuousOperator<Real>::jacobi(Vec r, Vec z) const {
  const ReadArray in(r);
  const WriteArray out(z);
  for (std::size_t i = 0; i < diagonal_.size(); ++i) out.data()[i] = in.data()[i] / diagonal_[i];
}

template <class Real>
void ContinuousOperator<Real>::chebyshev(Vec b, Vec x, int steps, bool from_zero, Spectrum spectrum,
                                         double scale) {
  const LogEvent event("CGChebyshev");
  const std::size_t owned = step_.size();
  const ReadArray right_side(b);
  const WriteArray solution(x);
  const double* right = right_side.data();
  const Real* diagonal = diagonal_.data();
  const Real* image = image_.data();
  Real* u = x_.data();
  Real* step = step_.data();
  if (!from_zero) convert(solution.data(), owned, scale, u);
  ChebyshevSteps factors(spectrum);
  for (int k = 0; k < steps; ++k, factors.advance()) {
    const auto momentum = static_cast<Real>(factors.momentum());
    const auto gain = static_cast<Real>(factors.gain());
    if (k == 0 && from_zero) {
#pragma omp simd
      for (std::size_t i = 0; i < owned; ++i)
        u[i] = step[i] = gain * static_cast<Real>(scale * right[i]) / diagonal[i];
      continue;
    }
    apply();
#pragma omp simd
    for (std::size_t i = 0; i < owned; ++i) {
      step[i] = momentum * step[i] +
                gain * (static_cast<Real>(scale * right[i]) - image[i]) / diagonal[i];
      u[i] += step[i];
    }
  }
  convert(u, owned, 1 / scale, solution.data());
}

template <class Real>
Work ContinuousOperator<Real>::work() const {
  Work work{.bytes = static_cast<double>(3 * (sizeof(double) + sizeof(Real)) * x_.size() +
                                         space_->all_nodes().size_bytes())};
  for (const Batch<Real>& batch : batches_) {
    work.bytes += (batch.cell_tables_end - batch.conormals_end) * sizeof(Pack);
    work.pack_operations += batch.cell_operations();
  }
  return work;
}

template class ContinuousOperator<float>;
template class ContinuousOperator<double>;

}  // namespace vmsdg
