#include "solver/continuous_operator.hpp"

#include <algorithm>
#include <cmath>

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// τ (a·∇w, a·∇u) for the vertex functions of a cell, at its centre.
void add_streamline_diffusion(const WeakForm& form, int cell, CellTerms& terms, Matrix& element) {
  const Cell& c = form.mesh().cells[cell];
  if (form.problem().materials[c.region].velocity.empty()) return;
  form.cell_terms(cell, 1, terms);
  const int d = form.mesh().dimension;
  const Tabulation& table = terms.mapping.set().basis(1);
  std::array<double, max_vertices> slopes{};
  double rate = 0;
  for (int v = 0; v < element.rows(); ++v) {
    for (int a = 0; a < d; ++a) slopes[v] += terms.advection(0, a) * table.gradient[a](0, v);
    slopes[v] /= terms.mapping.scale(0);
    rate += std::abs(slopes[v]);
  }
  if (rate == 0) return;
  const Point velocity = vector_at(terms.velocity, 0);
  const double tau =
      std::max(0.0, 1 / rate - mean_diffusion(terms.nu, 0, d) / dot(velocity, velocity));
  for (int i = 0; i < element.rows(); ++i) {
    for (int j = 0; j < element.rows(); ++j)
      element(i, j) += tau * terms.mapping.weight(0) * slopes[i] * slopes[j];
  }
}

/// Sums element matrices on this rank first, so that PETSc sorts each entry once.
class RowSums {
 public:
  explicit RowSums(const ContinuousSpace& space) : space_(&space), rows_(space.local_size()) {
    for (auto& row : rows_) row.reserve(space.mesh().dimension == 3 ? 28 : 10);
  }

  void add(int cell, const Matrix& element) {
    const auto nodes = space_->nodes_of(cell);
    for (int i = 0; i < element.rows(); ++i) {
      auto& row = rows_[nodes[i]];
      for (int j = 0; j < element.rows(); ++j) {
        auto entry = std::ranges::find(row, nodes[j], &Entry::first);
        if (entry == row.end()) entry = row.insert(entry, {nodes[j], 0});
        entry->second += element(i, j);
      }
    }
  }

  /// Kuzmin and Turek's discrete upwinding, which keeps the row and column sums.
  void remove_positive_couplings() {
    const auto entry = [&](std::int32_t i, std::int32_t j) -> double& {
      return std::ranges::find(rows_[i], j, &Entry::first)->second;
    };
    for (std::int32_t i = 0; i < std::ssize(rows_); ++i) {
      for (auto& [j, value] : rows_[i]) {
        if (j <= i) continue;
        const double diffusion = std::max({value, entry(j, i), 0.0});
        value -= diffusion;
        entry(j, i) -= diffusion;
        entry(i, i) += diffusion;
        entry(j, j) += diffusion;
      }
    }
  }

  Owned<Mat> matrix() const {
    std::vector<PetscInt> rows;
    std::vector<PetscInt> columns;
    std::vector<double> values;
    for (PetscInt i = 0; i < space_->local_size(); ++i) {
      for (const auto& [j, value] : rows_[i]) {
        rows.push_back(space_->global(i));
        columns.push_back(space_->global(j));
        values.push_back(value);
      }
    }
    Owned<Mat> matrix;
    check(MatCreate(space_->mesh().comm, matrix.out()));
    check(MatSetSizes(matrix, space_->owned_size(), space_->owned_size(), PETSC_DETERMINE,
                      PETSC_DETERMINE));
    check(MatSetType(matrix, MATAIJ));
    check(MatSetPreallocationCOO(matrix, static_cast<PetscCount>(rows.size()), rows.data(),
                                 columns.data()));
    check(MatSetValuesCOO(matrix, values.data(), ADD_VALUES));
    return matrix;
  }

 private:
  using Entry = std::pair<std::int32_t, double>;
  const ContinuousSpace* space_;
  std::vector<std::vector<Entry>> rows_;
};

}  // namespace

template <class Real>
ContinuousOperator<Real>::ContinuousOperator(Operator<Real>& dg, const ContinuousSpace& space)
    : dg_(&dg),
      space_(&space),
      in_(space.local_size() + 1),
      out_(in_.size()),
      u_(dg.kernels().make_packs()),
      image_(u_) {
  rows_.resize(u_.size() * lanes<Real>);
}

template <class Real>
template <class Fill>
void ContinuousOperator<Real>::sum_over_cells(const Fill& fill, double scale, Vec result) {
  std::ranges::fill(out_, Real{0});
  Real* __restrict out = out_.data();
  const Real* __restrict rows = rows_.data();
  for (const Batch<Real>& batch : dg_->batches()) {
    const Batch<Real>& next = &batch == &dg_->batches().back() ? batch : (&batch)[1];
    prefetch(next.begin(next.diffusion), next.faces[0].values.offset - next.diffusion.offset);
    prefetch(space_->nodes_of(next.first_cell).data(), next.count * next.size());
    fill(batch);
    packs_to_rows<Real>(image_.data(), batch.size(), rows_.data(), batch.size());
    const std::int32_t* nodes = space_->nodes_of(batch.first_cell).data();
    const int count = batch.count * batch.size();
#pragma GCC unroll 4
    for (int i = 0; i < count; ++i) out[nodes[i]] += rows[i];
  }
  const PetscInt owned = space_->owned_size();
  const WriteArray entries(result);
  double* y = entries.data();
#pragma omp simd
  for (PetscInt i = 0; i < owned; ++i) y[i] = scale * out[i];
  std::vector<double> copies(out_.begin() + owned, out_.end());
  for (double& copy : copies) copy *= scale;
  space_->ghosts().reduce(MPI_DOUBLE, copies.data(), y, MPI_SUM);
}

template <class Real>
void ContinuousOperator<Real>::multiply(Vec x, Vec y, double scale) {
  const LogEvent event("CGMultiply");
  const PetscInt owned = space_->owned_size();
  const ReadArray entries(x);
  const double* from = entries.data();
  Real* in = in_.data();
#pragma omp simd
  for (PetscInt i = 0; i < owned; ++i) in[i] = static_cast<Real>(scale * from[i]);
  space_->ghosts().broadcast(std::is_same_v<Real, float> ? MPI_FLOAT : MPI_DOUBLE, in, in + owned);
  sum_over_cells(
      [&](const Batch<Real>& batch) {
        const std::int32_t* nodes = space_->nodes_of(batch.first_cell).data();
        const std::size_t size = batch.size();
        Real* __restrict packed = reinterpret_cast<Real*>(u_.data());
        for (int lane = 0; lane < batch.count; ++lane, nodes += size) {
#pragma GCC unroll 4
          for (std::size_t i = 0; i < size; ++i) packed[i * lanes<Real> + lane] = in[nodes[i]];
        }
        dg_->kernels().apply_continuous(batch, u_.data(), image_.data());
      },
      1 / scale, y);
}

template <class Real>
void ContinuousOperator<Real>::get_diagonal(Vec diagonal) {
  const LogEvent event("CGDiagonal");
  std::vector<Simd<Real>> column = dg_->kernels().make_packs();
  std::ranges::fill(u_, Simd<Real>{});
  sum_over_cells(
      [&](const Batch<Real>& batch) {
        for (int i = 0; i < batch.size(); ++i) {
          u_[i] += 1;
          dg_->kernels().apply_continuous(batch, u_.data(), column.data());
          image_[i] = column[i];
          u_[i] = Simd<Real>{};
        }
      },
      1, diagonal);
}

Owned<Mat> linear_matrix(const WeakForm& form, Operator<double>& dg, const ContinuousSpace& linear,
                         bool monotone) {
  const LogEvent event("CGLinearMatrix");
  RowSums sums(linear);
  collectively(form.mesh().comm, [&] {
    auto u = dg.kernels().make_packs();
    auto image = u;
    std::array<std::array<Simd<double>, max_vertices>, max_vertices> products{};
    std::array<Matrix, shape_count> vertex_functions;
    CellTerms terms;
    Matrix element;
    for (const Batch<double>& batch : dg.batches()) {
      Matrix& functions = vertex_functions[static_cast<int>(batch.shape)];
      if (functions.size() == 0) {
        functions =
            tabulate(batch.shape, 1, lagrange_nodes(batch.shape, form.space().degree())).value;
      }
      const auto vertices = functions.cols();
      for (int j = 0; j < vertices; ++j) {
        for (int n = 0; n < batch.size(); ++n) u[n] = Simd<double>{} + functions(n, j);
        dg.kernels().apply_continuous(batch, u.data(), image.data());
        for (int i = 0; i < vertices; ++i) {
          Simd<double> sum{};
          for (int n = 0; n < batch.size(); ++n) sum += functions(n, i) * image[n];
          products[i][j] = sum;
        }
      }
      element.resize(vertices, vertices);
      for (int lane = 0; lane < batch.count; ++lane) {
        for (int i = 0; i < vertices; ++i) {
          for (int j = 0; j < vertices; ++j) element(i, j) = products[i][j][lane];
        }
        add_streamline_diffusion(form, batch.first_cell + lane, terms, element);
        sums.add(batch.first_cell + lane, element);
      }
    }
  });
  if (monotone) sums.remove_positive_couplings();
  return sums.matrix();
}

template class ContinuousOperator<float>;
template class ContinuousOperator<double>;

}  // namespace vmsdg
