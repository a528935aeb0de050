#include "matrix_free/evaluators/line_matrix.hpp"

#include <algorithm>

namespace vmsdg {
namespace {

constexpr int largest_unrolled = 9;

/// Calls body(i) for i < count, unrolled if Count gives it.
template <int Count, class Body>
[[gnu::always_inline]] inline void for_each_index(std::ptrdiff_t count, const Body& body) {
  if constexpr (Count > 0) {
#pragma GCC unroll 10
    for (std::ptrdiff_t i = 0; i < Count; ++i) body(i);
  } else {
    for (std::ptrdiff_t i = 0; i < count; ++i) body(i);
  }
}

/// Calls body(in, out) with the start of each line. One loop for all keeps the matrix in registers.
template <class Pack, class Body>
[[gnu::always_inline]] inline void for_each_line(const Pack* in, Pack* out, std::ptrdiff_t rows,
                                                 std::ptrdiff_t columns, std::ptrdiff_t inner,
                                                 std::ptrdiff_t outer, const Body& body) {
  for (std::ptrdiff_t left = inner * outer, i = 0; left > 0; --left, ++in, ++out) {
    body(in, out);
    if (++i < inner) continue;
    i = 0;
    in += (columns - 1) * inner;
    out += (rows - 1) * inner;
  }
}

/// 1 or −1 if reversing the rows and the columns multiplies the matrix by that, else 0.
int parity_of(const Matrix& matrix) {
  for (const int sign : {1, -1}) {
    if ((matrix.reverse() - sign * matrix).norm() <= 1e-14 * matrix.norm()) return sign;
  }
  return 0;
}

}  // namespace

template <class Real>
template <int Rows, int Columns, bool Add>
void LineMatrix<Real>::sweep(const LineMatrix& matrix, const Pack* __restrict lines,
                             Pack* __restrict images, std::ptrdiff_t inner, std::ptrdiff_t outer) {
  const std::ptrdiff_t rows = Rows > 0 ? Rows : matrix.rows_;
  const std::ptrdiff_t columns = Columns > 0 ? Columns : matrix.columns_;
  const Real* __restrict entries = matrix.entries_.data();
  for_each_line(lines, images, rows, columns, inner, outer, [&](const Pack* in, Pack* out) {
    Pack line[std::max(Columns, 1)];
#pragma GCC unroll 10
    for (std::ptrdiff_t c = 0; c < Columns; ++c) line[c] = in[c * inner];
    for_each_index<Rows>(rows, [&](std::ptrdiff_t r) {
      Pack sum = Add ? out[r * inner] : Pack{};
      for_each_index<Columns>(columns, [&](std::ptrdiff_t c) {
        sum += entries[r * columns + c] * (Columns > 0 ? line[c] : in[c * inner]);
      });
      out[r * inner] = sum;
    });
  });
}

template <class Real>
template <int Size, bool Add>
void LineMatrix<Real>::sweep_halves(const LineMatrix& matrix, const Pack* __restrict lines,
                                    Pack* __restrict images, std::ptrdiff_t inner,
                                    std::ptrdiff_t outer) {
  constexpr int half = (Size + 1) / 2;
  Real entries[half * Size];
  std::copy_n(matrix.entries_.data(), half * Size, entries);
  const Real parity = matrix.parity_;
  for_each_line(lines, images, Size, Size, inner, outer, [&](const Pack* in, Pack* out) {
    Pack parts[Size];  // the even part, then the odd one backwards
    if (Size % 2 == 1) parts[Size / 2] = in[Size / 2 * inner];
#pragma GCC unroll 10
    for (std::ptrdiff_t c = 0, mirror = Size - 1; c < Size / 2; ++c, --mirror) {
      parts[c] = in[c * inner] + in[mirror * inner];
      parts[mirror] = in[c * inner] - in[mirror * inner];
    }
#pragma GCC unroll 10
    for (std::ptrdiff_t r = 0, mirror = Size - 1; r < half; ++r, --mirror) {
      const Real* row = entries + r * Size;
      Pack even = row[0] * parts[0];
      Pack odd = row[half] * parts[half];
#pragma GCC unroll 10
      for (int c = 1; c < half; ++c) even += row[c] * parts[c];
#pragma GCC unroll 10
      for (int c = half + 1; c < Size; ++c) odd += row[c] * parts[c];
      const Pack first = even + odd;
      const Pack second = parity * (even - odd);
      out[r * inner] = Add ? out[r * inner] + first : first;
      if (r < mirror) out[mirror * inner] = Add ? out[mirror * inner] + second : second;
    }
  });
}

template <class Real>
template <bool Add, int... Index>
auto LineMatrix<Real>::choose_kernel(std::integer_sequence<int, Index...> /*sizes*/) const
    -> Kernel {
  constexpr Kernel halves[] = {sweep_halves<std::max(Index, 2), Add>...};
  constexpr Kernel square[] = {sweep<Index, Index, Add>...};
  constexpr Kernel oblong[] = {sweep<0, Index, Add>...};
  const int size = columns_ <= largest_unrolled ? columns_ : 0;
  return parity_ != 0 ? halves[size] : rows_ == columns_ ? square[size] : oblong[size];
}

template <class Real>
LineMatrix<Real>::LineMatrix(const Matrix& matrix, bool add)
    : rows_(static_cast<int>(matrix.rows())), columns_(static_cast<int>(matrix.cols())) {
  if (rows_ == columns_ && rows_ > 2 && rows_ <= largest_unrolled) parity_ = parity_of(matrix);
  for (int r = 0; r < rows_; ++r) {
    for (int c = 0, mirror = columns_ - 1; c < columns_; ++c, --mirror) {
      const double entry = parity_ == 0 || c == mirror ? matrix(r, c)
                           : c < mirror                ? (matrix(r, c) + matrix(r, mirror)) / 2
                                                       : (matrix(r, mirror) - matrix(r, c)) / 2;
      entries_.push_back(static_cast<Real>(entry));
    }
  }
  constexpr auto sizes = std::make_integer_sequence<int, largest_unrolled + 1>();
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
