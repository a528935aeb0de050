#include <algorithm>
#include <cmath>

#include "element/basis.hpp"
#include "element/cache.hpp"
#include "solver/continuous_space.hpp"

namespace vmsdg {
namespace {

/// Rows that evaluate a continuous function at the nodes of a higher degree.
class EmbeddingRows {
 public:
  EmbeddingRows(const ContinuousSpace& coarse, int fine_degree)
      : coarse_(&coarse), fine_degree_(fine_degree) {}

  void add(int cell, int fine_node) {
    const auto nodes = coarse_->nodes_of(cell);
    row_.clear();
    for (const auto& [node, value] : stencils(coarse_->mesh().cells[cell].shape)[fine_node]) {
      row_.emplace_back(coarse_->global(nodes[node]), value);
    }
    std::ranges::sort(row_);
    for (const auto& [column, value] : row_) {
      columns_.push_back(column);
      values_.push_back(value);
    }
    starts_.push_back(static_cast<PetscInt>(columns_.size()));
  }

  Owned<Mat> matrix(int row_block_size) const {
    Owned<Mat> matrix;
    check(MatCreate(coarse_->mesh().comm, matrix.out()));
    check(MatSetSizes(matrix, static_cast<PetscInt>(starts_.size()) - 1, coarse_->owned_size(),
                      PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetBlockSizes(matrix, row_block_size, 1));
    check(MatSetType(matrix, MATAIJ));
    check(MatSeqAIJSetPreallocationCSR(matrix, starts_.data(), columns_.data(), values_.data()));
    check(MatMPIAIJSetPreallocationCSR(matrix, starts_.data(), columns_.data(), values_.data()));
    return matrix;
  }

 private:
  using Stencil = std::vector<std::pair<PetscInt, double>>;

  const std::vector<Stencil>& stencils(Shape shape) {
    return stencils_.get(cache_key(shape, 0), [&] {
      const Matrix values =
          tabulate(shape, coarse_->degree(), lagrange_nodes(shape, fine_degree_)).value;
      std::vector<Stencil> stencils(values.rows());
      for (int row = 0; row < values.rows(); ++row) {
        for (int node = 0; node < values.cols(); ++node) {
          if (std::abs(values(row, node)) > 1e-9)
            stencils[row].emplace_back(node, values(row, node));
        }
      }
      return stencils;
    });
  }

  const ContinuousSpace* coarse_;
  int fine_degree_;
  Cache<std::vector<Stencil>> stencils_;
  Stencil row_;
  std::vector<PetscInt> starts_{0}, columns_;
  std::vector<double> values_;
};

}  // namespace

Owned<Mat> embedding(const ContinuousSpace& coarse, const Space& fine) {
  EmbeddingRows rows(coarse, fine.degree());
  for (int cell = 0; cell < fine.mesh().owned; ++cell) {
    for (int node = 0; node < fine.size_of(cell); ++node) rows.add(cell, node);
  }
  return rows.matrix(fine.block_size());
}

Owned<Mat> embedding(const ContinuousSpace& coarse, const ContinuousSpace& fine) {
  std::vector<std::pair<int, int>> places(fine.local_size());
  for (int cell = 0; cell < fine.mesh().owned; ++cell) {
    int node = 0;
    for (const std::int32_t local : fine.nodes_of(cell)) places[local] = {cell, node++};
  }
  EmbeddingRows rows(coarse, fine.degree());
  for (const auto& [cell, node] : std::span(places).first(fine.owned_size())) rows.add(cell, node);
  return rows.matrix(1);
}

}  // namespace vmsdg
