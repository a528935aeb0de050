#pragma once

#include "matrix_free/evaluators/line_matrix.hpp"
#include "matrix_free/operator.hpp"
#include "solver/smoothers/block_kind.hpp"

namespace vmsdg {

/// The inverses of an operator's cell blocks.
template <class Real>
class BlockInverse {
 public:
  using Pack = Simd<Real>;

  BlockInverse(Operator<Real>& dg, BlockKind kind);

  /// Whether this rank inverts every block exactly.
  bool exact() const { return exact_; }
  void apply(const Batch<Real>& batch, const Pack* residual, Pack* result) const;
  void anticipate(Lookahead& ahead, const Batch<Real>& batch) const {
    const std::size_t* offset = &offsets_[&batch - first_batch_];
    ahead.add(&numbers_[offset[0]], offset[1] - offset[0]);
  }
  /// Of each face's own terms, what the blocks leave to the sweep before, if anything.
  const Pack* lagged_shares(const Batch<Real>& batch) const {
    return lagged_.empty() ? nullptr : &lagged_[max_faces * (&batch - first_batch_)];
  }
  Work work() const;  ///< of one apply() on every batch

 private:
  bool is_separable(const Batch<Real>& batch) const;
  /// Blocks are stored by columns, and symmetric ones only down to the diagonal.
  void invert_block(const Batch<Real>& batch, Pack* block) const;
  void diagonalise_block(const Batch<Real>& batch, Pack* eigenvalues) const;
  void apply_separable(int dimension, const Pack* eigenvalues, const Pack* residual,
                       Pack* result) const;

  const Batch<Real>* first_batch_;
  int nodes_;
  BlockKind kind_;
  bool exact_ = true;
  std::vector<std::size_t> offsets_;
  std::vector<Pack> numbers_, lagged_;
  double operations_ = 0;

  /// The eigenvectors of a line's interior penalty block, and their energies, ends and end slopes.
  LineMatrix<Real> to_modes_, from_modes_;
  Vector energies_;
  std::array<Vector, 2> ends_, slopes_;
  mutable std::vector<Pack> modes_, column_;  ///< scratch
};

}  // namespace vmsdg
