#include "solver/multigrid/continuous_matrix.hpp"

#include <algorithm>
#include <cmath>

#include "matrix_free/reference_blocks.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {
namespace {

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

  void mirror_negative_sums() {
    for (std::int32_t i = 0; i < std::ssize(rows_); ++i) {
      double sum = 0;
      for (const auto& [j, value] : rows_[i]) sum += value;
      std::ranges::find(rows_[i], i, &Entry::first)->second -= 2 * std::min(sum, 0.0);
    }
  }

  Owned<Mat> matrix() {
    constexpr double round_off = 1e-14;
    Owned<Mat> matrix = preallocated();
    std::vector<PetscInt> columns;
    std::vector<double> values;
    for (PetscInt i = 0; i < space_->local_size(); ++i) {
      std::ranges::sort(rows_[i], {}, &Entry::first);
      columns.clear();
      values.clear();
      double largest = 0;
      for (const auto& [j, value] : rows_[i]) largest = std::max(largest, std::abs(value));
      for (const auto& [j, value] : rows_[i]) {
        // Right angles leave round-off, which would cost the coarse solver as much as any entry.
        if (j != i && std::abs(value) < round_off * largest) continue;
        columns.push_back(space_->global(j));
        values.push_back(value);
      }
      const PetscInt row = space_->global(i);
      check(MatSetValues(matrix, 1, &row, static_cast<PetscInt>(columns.size()), columns.data(),
                         values.data(), ADD_VALUES));
    }
    check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    return matrix;
  }

 private:
  using Entry = std::pair<std::int32_t, double>;

  /// What other ranks add to a row may fall in either part of it.
  Owned<Mat> preallocated() const {
    const PetscInt owned = space_->owned_size();
    std::vector<PetscInt> added(space_->local_size() + 1);
    for (PetscInt i = owned; i < space_->local_size(); ++i)
      added[i] = static_cast<PetscInt>(rows_[i].size());
    space_->ghosts().reduce(MPIU_INT, &added[owned], added.data(), MPI_SUM);
    const auto others =
        static_cast<PetscInt>(sum_over<std::int64_t>(space_->mesh().comm, owned) - owned);
    std::vector<PetscInt> near(owned);
    std::vector<PetscInt> far(owned);
    for (PetscInt i = 0; i < owned; ++i) {
      const auto own = static_cast<PetscInt>(
          std::ranges::count_if(rows_[i], [&](const Entry& entry) { return entry.first < owned; }));
      near[i] = std::min(own + added[i], owned);
      far[i] = std::min(static_cast<PetscInt>(rows_[i].size()) - own + added[i], others);
    }
    Owned<Mat> matrix;
    check(MatCreateAIJ(space_->mesh().comm, owned, owned, PETSC_DETERMINE, PETSC_DETERMINE, 0,
                       near.data(), 0, far.data(), matrix.out()));
    return matrix;
  }

  const ContinuousSpace* space_;
  std::vector<std::vector<Entry>> rows_;
};

}  // namespace

void add_streamline_diffusion(const WeakForm& form, int cell, double share, CellTerms& terms,
                              Matrix& element) {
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
      std::max(0.0, 1 / rate - diffusion_along(terms.nu, 0, velocity, d) / dot(velocity, velocity));
  const double weight = form.problem().solubility(c) * terms.mapping.weight(0);
  for (int i = 0; i < element.rows(); ++i) {
    for (int j = 0; j < element.rows(); ++j)
      element(i, j) += share * tau * weight * slopes[i] * slopes[j];
  }
}

Owned<Mat> continuous_matrix(const WeakForm& form, Operator<double>& dg,
                             const ContinuousSpace& space, double upwinding, CoarseFix fix) {
  const LogEvent event("CGMatrix");
  RowSums sums(space);
  collectively(form.mesh().comm, [&] {
    OwnBlocks<double> own(dg.kernels(), BlockPart::whole);
    std::vector<Simd<double>> entries;
    CellTerms terms;
    Matrix element;
    for (const Batch<double>& batch : dg.batches_at(space.degree())) {
      element.resize(batch.size(), batch.size());
      entries.resize(element.size());
      own.continuous(batch, false, entries.data());
      for (int lane = 0; lane < batch.count; ++lane) {
        for (Eigen::Index i = 0; i < element.size(); ++i) element(i) = entries[i][lane];
        if (space.degree() == 1)
          add_streamline_diffusion(form, batch.first_cell + lane, upwinding, terms, element);
        sums.add(batch.first_cell + lane, element);
      }
    }
  });
  if (fix == CoarseFix::m_matrix) sums.remove_positive_couplings();
  if (fix != CoarseFix::none) sums.mirror_negative_sums();
  return sums.matrix();
}

}  // namespace vmsdg
