#include "solver/multigrid/embedding.hpp"

#include <algorithm>
#include <cmath>

#include "base/simd.hpp"
#include "element/basis.hpp"
#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// A matrix whose rows are whole packs.
struct PaddedRows {
  PaddedRows() = default;
  explicit PaddedRows(const Matrix& matrix)
      : width((matrix.cols() + lanes<double> - 1) / lanes<double>), packs(width * matrix.rows()) {
    for (int i = 0; i < matrix.rows(); ++i) {
      for (int j = 0; j < matrix.cols(); ++j)
        packs[i * width + j / lanes<double>][j % lanes<double>] = matrix(i, j);
    }
  }
  const Simd<double>* at(std::size_t row) const { return &packs[row * width]; }

  std::size_t width = 0;
  std::vector<Simd<double>> packs;
};

/// Evaluates continuous functions at the nodes of a fine space. Each fine row belongs to one cell.
class Embedding {
 public:
  /// `rows[starts[c]…starts[c + 1]]` are the nodes of cell c that the next fine rows stand for.
  /// Without `rows` they are all its nodes in turn.
  Embedding(const ContinuousSpace& coarse, int fine_degree, std::vector<PetscInt> starts,
            std::vector<std::uint16_t> rows)
      : coarse_(&coarse),
        same_degree_(coarse.degree() == fine_degree),
        starts_(std::move(starts)),
        rows_(std::move(rows)),
        local_(coarse.local_size() + 1) {
    for (int cell = 0; !same_degree_ && cell < coarse.mesh().owned; ++cell) {
      const Shape shape = coarse.shape_of(cell);
      Weights& weights = weights_[static_cast<int>(shape)];
      if (weights.by_fine_node.width > 0) continue;
      const Matrix values =
          tabulate(shape, coarse.degree(), lagrange_nodes(shape, fine_degree)).value;
      weights = {PaddedRows(values), PaddedRows(values.transpose())};
      nodal_.resize(std::max(nodal_.size(), weights.by_coarse_node.width));
    }
  }

  PetscInt rows() const { return starts_.back(); }

  /// fine += P coarse
  void prolong(Vec coarse, Vec fine) {
    const PetscInt owned = coarse_->owned_size();
    std::copy_n(ReadArray(coarse).data(), owned, local_.begin());
    coarse_->ghosts().broadcast(MPI_DOUBLE, local_.data(), &local_[owned]);
    const WriteArray entries(fine);
    double* out = entries.data();
    if (same_degree_) {
      const auto nodes = coarse_->all_nodes();
      for (std::size_t row = 0; row < nodes.size(); ++row) out[row] += local_[nodes[row]];
      return;
    }
    for (int cell = 0; cell < coarse_->mesh().owned; ++cell) {
      const auto nodes = coarse_->nodes_of(cell);
      const PaddedRows& weights = weights_of(cell).by_coarse_node;
      for (std::size_t k = 0; k < weights.width; ++k) {
        Pack sum{};
        for (std::size_t n = 0; n < nodes.size(); ++n) sum += weights.at(n)[k] * local_[nodes[n]];
        nodal_[k] = sum;
      }
      for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row)
        out[row] += nodal()[node_of(cell, row)];
    }
  }

  /// coarse = Pᵀ fine
  void restrict_to(Vec fine, Vec coarse) {
    std::ranges::fill(local_, 0.0);
    const ReadArray entries(fine);
    const double* in = entries.data();
    if (same_degree_) {
      const auto nodes = coarse_->all_nodes();
      for (std::size_t row = 0; row < nodes.size(); ++row) local_[nodes[row]] += in[row];
    }
    for (int cell = 0; !same_degree_ && cell < coarse_->mesh().owned; ++cell) {
      const PaddedRows& weights = weights_of(cell).by_fine_node;
      for (std::size_t k = 0; k < weights.width; ++k) {
        Pack sum{};
        for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row)
          sum += weights.at(node_of(cell, row))[k] * in[row];
        nodal_[k] = sum;
      }
      const auto nodes = coarse_->nodes_of(cell);
      for (std::size_t n = 0; n < nodes.size(); ++n) local_[nodes[n]] += nodal()[n];
    }
    const PetscInt owned = coarse_->owned_size();
    coarse_->ghosts().reduce(MPI_DOUBLE, &local_[owned], local_.data(), MPI_SUM);
    std::copy_n(local_.begin(), owned, WriteArray(coarse).data());
  }

  Owned<Mat> assembled(int row_block_size) const {
    std::vector<PetscInt> starts{0};
    std::vector<PetscInt> columns;
    std::vector<double> values;
    std::vector<std::pair<PetscInt, double>> entries;
    for (int cell = 0; cell < coarse_->mesh().owned; ++cell) {
      const auto nodes = coarse_->nodes_of(cell);
      for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row) {
        entries.clear();
        if (same_degree_) entries.emplace_back(coarse_->global(nodes[node_of(cell, row)]), 1);
        for (std::size_t v = 0; !same_degree_ && v < nodes.size(); ++v) {
          const double weight = weights_of(cell).by_fine_node.at(
              node_of(cell, row))[v / lanes<double>][v % lanes<double>];
          if (std::abs(weight) > 1e-9) entries.emplace_back(coarse_->global(nodes[v]), weight);
        }
        std::ranges::sort(entries);
        for (const auto& [column, value] : entries) {
          columns.push_back(column);
          values.push_back(value);
        }
        starts.push_back(static_cast<PetscInt>(columns.size()));
      }
    }
    Owned<Mat> matrix;
    check(MatCreate(coarse_->mesh().comm, matrix.out()));
    check(MatSetSizes(matrix, rows(), coarse_->owned_size(), PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetBlockSizes(matrix, row_block_size, 1));
    check(MatSetType(matrix, MATAIJ));
    check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
    check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), columns.data(), values.data()));
    return matrix;
  }

  static Owned<Mat> as_matrix(Embedding embedding, int row_block_size, bool entries) {
    if (entries) return embedding.assembled(row_block_size);
    const auto shared = std::make_shared<Embedding>(std::move(embedding));
    return transfer_matrix(
        shared->coarse_->mesh().comm, shared->rows(), shared->coarse_->owned_size(),
        [shared](Vec coarse, Vec fine) { shared->prolong(coarse, fine); },
        [shared](Vec fine, Vec coarse) { shared->restrict_to(fine, coarse); });
  }

 private:
  using Pack = Simd<double>;

  /// The coarse basis at the fine nodes.
  struct Weights {
    PaddedRows by_fine_node, by_coarse_node;
  };

  PetscInt node_of(int cell, PetscInt row) const {
    return rows_.empty() ? row - starts_[cell] : rows_[row];
  }
  const Weights& weights_of(int cell) const {
    return weights_[static_cast<int>(coarse_->shape_of(cell))];
  }
  double* nodal() { return reinterpret_cast<double*>(nodal_.data()); }

  const ContinuousSpace* coarse_;
  bool same_degree_;
  std::vector<PetscInt> starts_;
  std::vector<std::uint16_t> rows_;
  std::array<Weights, shape_count> weights_;
  std::vector<Pack> nodal_;  ///< one cell's values
  std::vector<double> local_;
};

}  // namespace

Owned<Mat> embedding(const ContinuousSpace& coarse, const Space& fine, bool entries) {
  std::vector<PetscInt> starts{0};
  for (int cell = 0; cell < fine.mesh().owned; ++cell) starts.push_back(fine.offset(cell + 1));
  return Embedding::as_matrix({coarse, fine.degree(), std::move(starts), {}}, fine.block_size(),
                              entries);
}

Owned<Mat> embedding(const ContinuousSpace& coarse, const ContinuousSpace& fine, bool entries) {
  // Owned nodes are numbered as the cells reach them, so each cell brings the next few.
  std::vector<PetscInt> starts{0};
  std::vector<std::uint16_t> rows(fine.owned_size());
  for (int cell = 0; cell < fine.mesh().owned; ++cell) {
    const auto nodes = fine.nodes_of(cell);
    PetscInt end = starts.back();
    for (std::size_t n = 0; n < nodes.size(); ++n) {
      if (nodes[n] < starts.back() || nodes[n] >= fine.owned_size()) continue;
      rows[nodes[n]] = static_cast<std::uint16_t>(n);
      ++end;
    }
    starts.push_back(end);
  }
  return Embedding::as_matrix({coarse, fine.degree(), std::move(starts), std::move(rows)}, 1,
                              entries);
}

}  // namespace vmsdg
