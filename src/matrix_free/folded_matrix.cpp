#include "matrix_free/folded_matrix.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

/// Number `first` plus `sign` times number `second`. Those that a mirror leaves in place have no
/// second.
struct Part {
  int first, second, sign;
  double squared_norm() const { return 1 + sign * sign; }
};

/// The even parts for a parity of 1, the odd ones for −1.
std::vector<Part> parts_of(const Mirror& mirror, int parity) {
  std::vector<Part> parts;
  for (int i = 0; i < static_cast<int>(mirror.size()); ++i) {
    const auto [image, sign] = mirror[i];
    if (image > i) parts.push_back({i, image, parity * sign});
    if (image == i && sign == parity) parts.push_back({i, i, 0});
  }
  return parts;
}

Matrix block_between(const Matrix& matrix, const std::vector<Part>& rows,
                     const std::vector<Part>& columns) {
  Matrix block(rows.size(), columns.size());
  for (int c = 0; c < block.cols(); ++c) {
    const Part& column = columns[c];
    const Vector image = matrix.col(column.first) + column.sign * matrix.col(column.second);
    for (int r = 0; r < block.rows(); ++r) {
      const Part& row = rows[r];
      block(r, c) = (image[row.first] + row.sign * image[row.second]) /
                    (row.squared_norm() * column.squared_norm());
    }
  }
  return block;
}

}  // namespace

Mirror match_rows(const Matrix& rows, const Matrix& reflected) {
  const double tolerance = 1e-12 * rows.cwiseAbs().maxCoeff();
  Mirror mirror(rows.rows(), Image{-1, 0});
  for (int i = 0; i < rows.rows(); ++i) {
    for (int j = i; mirror[i].index < 0 && j < rows.rows(); ++j) {
      for (const int sign : {1, -1}) {
        const auto differences = (reflected.row(i) - sign * rows.row(j)).array().abs();
        if (mirror[j].index >= 0 || (differences > tolerance).any()) continue;
        mirror[i] = {j, sign};
        mirror[j] = {i, sign};
      }
    }
    if (mirror[i].index < 0) return {};
  }
  return mirror;
}

template <class Real>
FoldedMatrix<Real>::FoldedMatrix(const Matrix& matrix, const Mirror& rows, const Mirror& columns,
                                 bool add, int first_row, int first_column)
    : whole_(matrix, add, first_row, first_column), add_(add), first_row_(first_row) {
  // Folding and unfolding take about as long as this many multiply-adds.
  const double overhead = 5.0 * static_cast<double>(rows.size() + columns.size());
  if (rows.empty() || columns.empty() || whole_.operations() < 2.5 * overhead) return;

  unfold_.resize(rows.size());
  int images = 0;
  for (const int parity : {1, -1}) {
    const std::vector<Part> from = parts_of(columns, parity);
    const std::vector<Part> to = parts_of(rows, parity);
    (parity > 0 ? even_ : odd_) = PanelMatrix<Real>(block_between(matrix, to, from), false, images,
                                                    static_cast<int>(fold_.size()));
    for (const auto [first, second, sign] : from)
      fold_.push_back(
          {{first_column + first, first_column + second}, {1, static_cast<Real>(sign)}});
    const auto feed = [&](int row, int factor) {
      unfold_[row].indices[parity > 0 ? 0 : 1] = images;
      unfold_[row].factors[parity > 0 ? 0 : 1] += static_cast<Real>(factor);
    };
    for (const auto [first, second, sign] : to) {
      feed(first, 1);
      feed(second, sign);
      ++images;
    }
  }
  parts_.resize(columns.size());
  images_.resize(rows.size());
  whole_ = {};
}

template <class Real>
void FoldedMatrix<Real>::apply_folded(const Pack* in, Pack* out) const {
  Pack* parts = parts_.data();
  Pack* images = images_.data();
  for (Pack* part = parts; const TwoTerms& terms : fold_) *part++ = terms.of(in);
  even_.apply(parts, images);
  odd_.apply(parts, images);
  out += first_row_;
  if (add_) {
    for (const TwoTerms& terms : unfold_) *out++ += terms.of(images);
  } else {
    for (const TwoTerms& terms : unfold_) *out++ = terms.of(images);
  }
}

template <class Real>
double FoldedMatrix<Real>::operations() const {
  return whole_.operations() + even_.operations() + odd_.operations() +
         static_cast<double>(fold_.size() + unfold_.size());
}

template class FoldedMatrix<float>;
template class FoldedMatrix<double>;

}  // namespace vmsdg
