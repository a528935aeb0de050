#include "models/volume/batch_matrix.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

using Eigen::Index;
using BatchEntry = BatchMatrix::Entry;

/// Adds a tile of a product, held in registers. `left` has `rows` rows and starts at the tile's.
template <int Rows, int Cols, class Left>
void add_tile(const Left* left, Index rows, Index depth, const BatchEntry* right, BatchEntry* sum) {
  BatchEntry tile[Rows][Cols] = {};
  for (Index k = 0; k < depth; ++k) {
#pragma GCC unroll 4
    for (int j = 0; j < Cols; ++j) {
#pragma GCC unroll 4
      for (int i = 0; i < Rows; ++i) tile[i][j] += left[k * rows + i] * right[j * depth + k];
    }
  }
#pragma GCC unroll 4
  for (int j = 0; j < Cols; ++j) {
#pragma GCC unroll 4
    for (int i = 0; i < Rows; ++i) sum[j * rows + i] += tile[i][j];
  }
}

template <int Cols, class Left>
void add_strip(const Left* left, Index rows, Index depth, const BatchEntry* right,
               BatchEntry* sum) {
  Index i = 0;
  for (; i + 4 <= rows; i += 4) add_tile<4, Cols>(left + i, rows, depth, right, sum + i);
  for (; i + 2 <= rows; i += 2) add_tile<2, Cols>(left + i, rows, depth, right, sum + i);
  if (i < rows) add_tile<1, Cols>(left + i, rows, depth, right, sum + i);
}

template <class Left>
void add_tiled_product(const Left* left, const BatchMatrix& right, BatchMatrix& sum) {
  Index j = 0;
  for (; j + 4 <= right.cols(); j += 4) {
    add_strip<4>(left, sum.rows(), right.rows(), right.col(j), sum.col(j));
  }
  for (; j < right.cols(); ++j) {
    add_strip<1>(left, sum.rows(), right.rows(), right.col(j), sum.col(j));
  }
}

void subtract_multiple(const BatchEntry* from, BatchEntry factor, BatchEntry* to, Index count) {
  for (Index i = 0; i < count; ++i) to[i] -= factor * from[i];
}

}  // namespace

void BatchMatrix::resize(Index rows, Index cols) {
  rows_ = rows;
  cols_ = cols;
  if (std::ssize(entries_) < rows * cols) entries_.resize(rows * cols);
}

void BatchMatrix::set_zero(Index rows, Index cols) {
  resize(rows, cols);
  std::fill_n(entries_.begin(), rows * cols, Aligned{});
}

void BatchMatrix::extract(int lane, Index first, std::span<double> to) const {
  const Entry* from = col(first);
  for (std::size_t i = 0; i < to.size(); ++i) to[i] = from[i][lane];
}

Matrix BatchMatrix::of_lane(int lane) const {
  Matrix matrix(rows_, cols_);
  extract(lane, 0, {matrix.data(), static_cast<std::size_t>(matrix.size())});
  return matrix;
}

void add_combination(std::span<const Matrix> terms, const BatchEntry* factors, BatchMatrix& sum,
                     Index first) {
  BatchEntry* to = sum.col(first);
  std::size_t k = 0;
  // Three terms a pass, since the loads and stores of the sum are what costs.
  for (; k + 3 <= terms.size(); k += 3) {
    const std::array from{terms[k].data(), terms[k + 1].data(), terms[k + 2].data()};
    const BatchEntry factor[] = {factors[k], factors[k + 1], factors[k + 2]};
    for (Index i = 0, size = terms[k].size(); i < size; ++i) {
      to[i] = to[i] + factor[0] * from[0][i] + factor[1] * from[1][i] + factor[2] * from[2][i];
    }
  }
  for (; k < terms.size(); ++k) {
    const double* from = terms[k].data();
    const BatchEntry factor = factors[k];
    for (Index i = 0, size = terms[k].size(); i < size; ++i) to[i] += factor * from[i];
  }
}

void add_product(const Matrix& left, const BatchMatrix& right, BatchMatrix& sum) {
  add_tiled_product(left.data(), right, sum);
}

void add_product(const BatchMatrix& left, const BatchMatrix& right, BatchMatrix& sum) {
  add_tiled_product(left.col(0), right, sum);
}

void divide_right(BatchMatrix& left, BatchMatrix& matrix) {
  // Column operations make the matrix unit lower triangular, and then the identity.
  const Index size = matrix.rows();
  const Index rows = left.rows();
  for (Index j = 0; j < size; ++j) {
    BatchEntry* column = matrix.col(j);
    for (Index k = 0; k < j; ++k) {
      subtract_multiple(matrix.col(k) + k + 1, column[k], column + k + 1, size - k - 1);
      subtract_multiple(left.col(k), column[k], left.col(j), rows);
    }
    const BatchEntry inverse = 1 / column[j];
    for (Index i = j + 1; i < size; ++i) column[i] *= inverse;
    for (Index i = 0; i < rows; ++i) left(i, j) *= inverse;
  }
  for (Index j = size - 2; j >= 0; --j) {
    for (Index k = j + 1; k < size; ++k) {
      subtract_multiple(left.col(k), matrix(k, j), left.col(j), rows);
    }
  }
}

}  // namespace vmsdg
