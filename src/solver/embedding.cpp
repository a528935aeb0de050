#include "solver/embedding.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "element/basis.hpp"
#include "petsc/array.hpp"
#include "solver/shell.hpp"

namespace vmsdg {
namespace {

/// Evaluates continuous functions at the nodes of a fine space. Each fine row belongs to one cell.
class Embedding {
 public:
  /// `rows[starts[c]…starts[c + 1]]` are the nodes of cell c that the next fine rows stand for.
  Embedding(const ContinuousSpace& coarse, int fine_degree, std::vector<PetscInt> starts,
            std::vector<std::uint16_t> rows)
      : coarse_(&coarse),
        same_degree_(coarse.degree() == fine_degree),
        starts_(std::move(starts)),
        rows_(std::move(rows)),
        local_(coarse.local_size() + 1) {
    for (const Cell& cell : coarse.mesh().cells) {
      auto& weights = weights_[static_cast<int>(cell.shape)];
      if (!weights.empty()) continue;
      for (const Point& node : lagrange_nodes(cell.shape, fine_degree))
        weights.push_back(vertex_weights_at(cell.shape, node));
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
      Weights corners{};
      for (std::size_t v = 0; v < nodes.size(); ++v) corners[v] = local_[nodes[v]];
      const Weights* weights = weights_of(cell);
      for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row) {
        double sum = 0;
#pragma GCC unroll 8
        for (int v = 0; v < max_vertices; ++v) sum += weights[rows_[row]][v] * corners[v];
        out[row] += sum;
      }
    }
  }

  /// coarse = Pᵀ fine
  void restrict_to(Vec fine, Vec coarse) {
    std::ranges::fill(local_, 0.0);
    const ReadArray entries(fine);
    const double* in = entries.data();
    const auto all = same_degree_ ? coarse_->all_nodes() : std::span<const std::int32_t>();
    for (std::size_t row = 0; row < all.size(); ++row) local_[all[row]] += in[row];
    for (int cell = 0; !same_degree_ && cell < coarse_->mesh().owned; ++cell) {
      Weights corners{};
      const Weights* weights = weights_of(cell);
      for (PetscInt row = starts_[cell]; row < starts_[cell + 1]; ++row) {
#pragma omp simd
        for (int v = 0; v < max_vertices; ++v) corners[v] += weights[rows_[row]][v] * in[row];
      }
      const auto nodes = coarse_->nodes_of(cell);
      for (std::size_t v = 0; v < nodes.size(); ++v) local_[nodes[v]] += corners[v];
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
        if (same_degree_) entries.emplace_back(coarse_->global(nodes[rows_[row]]), 1);
        for (std::size_t v = 0; !same_degree_ && v < nodes.size(); ++v) {
          const double weight = weights_of(cell)[rows_[row]][v];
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
  using Weights = std::array<double, max_vertices>;

  /// In the order of the nodes of degree 1, which is not that of the vertices.
  static Weights vertex_weights_at(Shape shape, const Point& point) {
    const Weights by_vertex = vertex_weights(shape, point);
    Weights by_node{};
    for (int v = 0; v < basis_size(shape, 1); ++v) by_node[vertex_node(shape, 1, v)] = by_vertex[v];
    return by_node;
  }

  const Weights* weights_of(int cell) const {
    return weights_[static_cast<int>(coarse_->shape_of(cell))].data();
  }

  const ContinuousSpace* coarse_;
  bool same_degree_;
  std::vector<PetscInt> starts_;
  std::vector<std::uint16_t> rows_;
  std::array<std::vector<Weights>, shape_count> weights_;
  std::vector<double> local_;
};

}  // namespace

Owned<Mat> embedding(const ContinuousSpace& coarse, const Space& fine, bool entries) {
  std::vector<PetscInt> starts{0};
  std::vector<std::uint16_t> rows(fine.owned_size());
  for (int cell = 0; cell < fine.mesh().owned; ++cell) {
    starts.push_back(fine.offset(cell + 1));
    std::iota(rows.begin() + starts[cell], rows.begin() + starts.back(), 0);
  }
  return Embedding::as_matrix({coarse, fine.degree(), std::move(starts), std::move(rows)},
                              fine.block_size(), entries);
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
