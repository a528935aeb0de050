#include "matrix_free/line_matrix.hpp"

#include <algorithm>

namespace vmsdg {

template <class Real>
template <int Rows, int Columns, bool Add>
void LineMatrix<Real>::sweep(const LineMatrix& matrix, const Pack* __restrict in,
                             Pack* __restrict out, int inner, int outer) {
  const std::ptrdiff_t rows = Rows > 0 ? Rows : matrix.rows_;
  const std::ptrdiff_t columns = Columns > 0 ? Columns : matrix.columns_;
  const Real* __restrict entries = matrix.entries_.data();
  for (int o = 0; o < outer; ++o, in += columns * inner, out += rows * inner) {
    for (int i = 0; i < inner; ++i) {
      Pack line[std::max(Columns, 1)];
#pragma GCC unroll 10
      for (std::ptrdiff_t c = 0; c < Columns; ++c) line[c] = in[c * inner + i];
      const auto row = [&](std::ptrdiff_t r) {
        Pack sum = Add ? out[r * inner + i] : Pack{};
        if constexpr (Columns > 0) {
#pragma GCC unroll 10
          for (int c = 0; c < Columns; ++c) sum += entries[r * columns + c] * line[c];
        } else {
          for (std::ptrdiff_t c = 0; c < columns; ++c)
            sum += entries[r * columns + c] * in[c * inner + i];
        }
        out[r * inner + i] = sum;
      };
      if constexpr (Rows > 0) {
#pragma GCC unroll 10
        for (int r = 0; r < Rows; ++r) row(r);
      } else {
        for (std::ptrdiff_t r = 0; r < rows; ++r) row(r);
      }
    }
  }
}

template <class Real>
template <bool Add, int... Index>
auto LineMatrix<Real>::choose_kernel(std::integer_sequence<int, Index...> /*sizes*/) const
    -> Kernel {
  constexpr Kernel square[] = {sweep<Index, Index, Add>...};
  constexpr Kernel oblong[] = {sweep<0, Index, Add>...};
  const int size = columns_ < static_cast<int>(sizeof...(Index)) ? columns_ : 0;
  return rows_ == columns_ ? square[size] : oblong[size];
}

template <class Real>
LineMatrix<Real>::LineMatrix(const Matrix& matrix, bool add)
    : rows_(static_cast<int>(matrix.rows())), columns_(static_cast<int>(matrix.cols())) {
  for (int r = 0; r < rows_; ++r) {
    for (int c = 0; c < columns_; ++c) entries_.push_back(static_cast<Real>(matrix(r, c)));
  }
  constexpr auto sizes = std::make_integer_sequence<int, 10>();
  kernel_ = add ? choose_kernel<true>(sizes) : choose_kernel<false>(sizes);
  scratch_.resize(static_cast<std::size_t>(rows_) * columns_ * (rows_ + columns_));
}

template <class Real>
void LineMatrix<Real>::apply_along_all(int axes, const Pack* in, Pack* out) const {
  if (axes == 1) return apply(in, out, 1, 1);
  Pack* first = scratch_.data();
  apply(in, first, 1, axes == 2 ? columns_ : columns_ * columns_);
  if (axes == 2) return apply(first, out, rows_, 1);
  Pack* second = first + rows_ * columns_ * columns_;
  apply(first, second, rows_, columns_);
  apply(second, out, rows_ * rows_, 1);
}

template class LineMatrix<float>;
template class LineMatrix<double>;

}  // namespace vmsdg
