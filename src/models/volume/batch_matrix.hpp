#pragma once

#include <span>
#include <vector>

#include "base/dense.hpp"
#include "base/simd.hpp"

namespace vmsdg {

/// One small dense matrix for each cell of a batch, stored by columns like a Matrix.
class BatchMatrix {
 public:
  using Entry = Simd<double>;

  /// Keeps the storage if it is large enough.
  void set_zero(Eigen::Index rows, Eigen::Index cols);
  /// The same, and leaves the entries undefined.
  void resize(Eigen::Index rows, Eigen::Index cols);

  Eigen::Index rows() const { return rows_; }
  Eigen::Index cols() const { return cols_; }
  Entry* col(Eigen::Index j) { return &entries_[j * rows_].value; }
  const Entry* col(Eigen::Index j) const { return &entries_[j * rows_].value; }
  Entry& operator()(Eigen::Index i, Eigen::Index j) { return col(j)[i]; }
  const Entry& operator()(Eigen::Index i, Eigen::Index j) const { return col(j)[i]; }

  /// Copies one cell's entries, from column `first` on, until `to` is full.
  void extract(int lane, Eigen::Index first, std::span<double> to) const;
  Matrix of_lane(int lane) const;

 private:
  struct alignas(simd_bytes) Aligned {
    Entry value;
  };
  Eigen::Index rows_ = 0;
  Eigen::Index cols_ = 0;
  std::vector<Aligned> entries_;
};

/// Adds Σ factors[k] terms[k] to the columns of `sum` from `first` on.
void add_combination(std::span<const Matrix> terms, const BatchMatrix::Entry* factors,
                     BatchMatrix& sum, Eigen::Index first = 0);

/// Adds left × right to the leading columns of `sum`.
void add_product(const Matrix& left, const BatchMatrix& right, BatchMatrix& sum);
void add_product(const BatchMatrix& left, const BatchMatrix& right, BatchMatrix& sum);

/// Replaces `left` by left × matrix⁻¹ and destroys `matrix`. There is no pivoting, so the symmetric
/// part of the matrix should be positive definite.
void divide_right(BatchMatrix& left, BatchMatrix& matrix);

}  // namespace vmsdg
