#pragma once

#include <algorithm>

#include "base/simd.hpp"

namespace vmsdg {

// Algebra on one small matrix at a time, stored by columns. It works in whole packs, so every array
// must have `small_padding` numbers of its own after its end.

inline constexpr std::size_t small_padding = 8;

/// Splits rows into panels whose sums stay in registers, and calls body.operator()<Packs>(first
/// row, count) for each, with the number of packs as a constant.
template <class Body>
[[gnu::always_inline]] inline void for_each_panel(int rows, const Body& body) {
  constexpr int most_packs = 8;
  for (int first = 0; first < rows; first += most_packs * lanes<double>) {
    const int count = std::min(rows - first, most_packs * lanes<double>);
    const int last = (count - 1) / lanes<double>;
    [&]<int... Last>(std::integer_sequence<int, Last...>) {
      (void)((last == Last && (body.template operator()<Last + 1>(first, count), true)) || ...);
    }(std::make_integer_sequence<int, most_packs>());
  }
}

/// A matrix in any order of storage.
struct StridedMatrix {
  const double* entries;
  std::ptrdiff_t row_step, column_step;
};

/// C += factor A B, where B has `inner` rows.
void add_small_product(const double* a, int rows, int inner, StridedMatrix b, int columns,
                       double factor, double* c);

/// Gauss-Jordan elimination with partial pivoting.
void invert_small_matrix(double* a, int size);

}  // namespace vmsdg
