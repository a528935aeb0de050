#include "matrix_free/evaluators/folded_matrix.hpp"

#include <algorithm>
#include <cmath>

namespace vmsdg {
namespace {

using Pairs = std::vector<std::pair<int, int>>;

Pairs pairs_of(const Mirror& mirror, int offset = 0) {
  Pairs pairs;
  for (int i = 0; i < std::ssize(mirror); ++i) {
    if (mirror[i].index >= i) pairs.emplace_back(offset + i, offset + mirror[i].index);
  }
  return pairs;
}

/// Puts each pair's sum in the first place and its difference in the second; a number that pairs
/// with itself is doubled.
template <bool Add = false, class Number>
void fold(const Pairs& pairs, const Number* in, Number* out) {
  for (const auto& [i, j] : pairs) {
    const Number sum = in[i] + in[j];
    const Number difference = in[i] - in[j];
    out[j] = Add ? out[j] + difference : difference;
    out[i] = Add ? out[i] + sum : sum;
  }
}

/// Of each place after fold(): 1 if the reflection keeps its sign, else −1.
std::vector<int> parities_of(const Mirror& mirror) {
  std::vector<int> parities;
  for (int i = 0; i < std::ssize(mirror); ++i)
    parities.push_back(mirror[i].index >= i ? mirror[i].sign : -mirror[i].sign);
  return parities;
}

/// The inverse of fold(), on each column.
Matrix unfolded(Matrix matrix, const Mirror& mirror) {
  const Pairs pairs = pairs_of(mirror);
  for (auto column : matrix.colwise()) fold(pairs, column.data(), column.data());
  for (int i = 0; i < matrix.rows(); ++i) matrix.row(i) /= mirror[i].index == i ? 4 : 2;
  return matrix;
}

}  // namespace

Mirror match_rows(const Matrix& rows, const Matrix& reflected) {
  const double tolerance = 1e-12 * rows.cwiseAbs().maxCoeff();
  // One number for each row tells nearly all rows apart, and spares comparing them in full.
  const Matrix probe = Vector::LinSpaced(rows.cols(), 1, 40).array().square().sin() / rows.cols();
  const Vector keys = product(rows, probe);
  const Vector reflected_keys = product(reflected, probe);
  Mirror mirror(rows.rows(), Image{-1, 0});
  for (int i = 0; i < rows.rows(); ++i) {
    for (int j = i; mirror[i].index < 0 && j < rows.rows(); ++j) {
      for (const int sign : {1, -1}) {
        if (mirror[j].index >= 0 || std::abs(reflected_keys[i] - sign * keys[j]) > tolerance ||
            (reflected.row(i) - sign * rows.row(j)).cwiseAbs().maxCoeff() > tolerance)
          continue;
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
    : panels_(matrix, add, first_row, first_column), add_(add) {
  // Folding costs a few multiply-adds for each row and column, and saves nearly half the rest.
  const auto lines = static_cast<double>(rows.size() + columns.size());
  if (rows.empty() || columns.empty() || panels_.operations() < 10 * lines) return;

  Matrix folded = unfolded(unfolded(matrix.transpose(), columns).transpose(), rows);
  const std::vector<int> row_parities = parities_of(rows);
  const std::vector<int> column_parities = parities_of(columns);
  for (int c = 0; c < folded.cols(); ++c) {
    for (int r = 0; r < folded.rows(); ++r) {
      if (row_parities[r] != column_parities[c]) folded(r, c) = 0;  // round-off
    }
  }
  panels_ = PanelMatrix<Real>(folded, false, first_row, first_column, row_parities);
  row_pairs_ = pairs_of(rows, first_row);
  column_pairs_ = pairs_of(columns, first_column);
  parts_.resize(first_column + columns.size());
  images_.resize(first_row + rows.size());
}

template <class Real>
void FoldedMatrix<Real>::apply_folded(const Pack* in, Pack* out) const {
  fold(column_pairs_, in, parts_.data());
  panels_.apply(parts_.data(), images_.data());
  add_ ? fold<true>(row_pairs_, images_.data(), out) : fold(row_pairs_, images_.data(), out);
}

template <class Real>
double FoldedMatrix<Real>::operations() const {
  return panels_.operations() + 2 * static_cast<double>(row_pairs_.size() + column_pairs_.size());
}

template class FoldedMatrix<float>;
template class FoldedMatrix<double>;

}  // namespace vmsdg
