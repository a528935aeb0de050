#pragma once

#include "matrix_free/line_matrix.hpp"
#include "matrix_free/operator.hpp"

namespace vmsdg {

/// The inverses of an operator's cell blocks.
template <class Real>
class BlockInverse {
 public:
  using Pack = Simd<Real>;

  /// With `separable`, tensor cells of high degree get the inverse of the nearest sum of Kronecker
  /// products, by fast diagonalisation. It leaves out advection.
  BlockInverse(Operator<Real>& dg, bool separable);

  /// Whether this rank inverts every block exactly.
  bool exact() const { return exact_; }
  void apply(const Batch<Real>& batch, const Pack* residual, Pack* result) const;

 private:
  bool is_separable(const Batch<Real>& batch) const;
  void invert_block(Operator<Real>& dg, const Batch<Real>& batch, Pack* inverse) const;
  void diagonalise_block(const Batch<Real>& batch, Pack* eigenvalues) const;
  void apply_separable(int dimension, const Pack* eigenvalues, const Pack* residual,
                       Pack* result) const;

  const Batch<Real>* first_batch_;
  int nodes_;
  bool separable_;
  bool exact_ = true;
  std::vector<std::size_t> offsets_;
  std::vector<Pack> numbers_;

  /// The eigenvectors of a line's interior penalty block, and their energies, ends and end slopes.
  LineMatrix<Real> to_modes_, from_modes_;
  Vector energies_;
  std::array<Vector, 2> ends_, slopes_;
  mutable std::vector<Pack> modes_;
};

}  // namespace vmsdg
