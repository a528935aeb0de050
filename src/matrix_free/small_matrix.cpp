#include "matrix_free/small_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace vmsdg {
namespace {

using Pack = Simd<double>;

/// `rows` rows, which fill `Packs` packs, of so many columns of C.
template <int Packs, int Columns>
[[gnu::always_inline]] inline void add_tile(const double* a, int stride, int rows, int inner,
                                            StridedMatrix b, double factor, double* c) {
  constexpr int width = lanes<double>;
  Pack sums[Columns][Packs] = {};
  for (int k = 0; k < inner; ++k, a += stride, b.entries += b.row_step) {
#pragma GCC unroll 4
    for (int j = 0; j < Columns; ++j) {
#pragma GCC unroll 8
      for (int i = 0; i < Packs; ++i)
        sums[j][i] += load(a + i * width) * b.entries[j * b.column_step];
    }
  }
  Pack last_rows{};
  for (int lane = 0; lane < width; ++lane) last_rows[lane] = (Packs - 1) * width + lane;
    // A last pack reaches into the next columns, whose stores come later and put them right.
#pragma GCC unroll 4
  for (int j = 0; j < Columns; ++j) {
    sums[j][Packs - 1] = last_rows < static_cast<double>(rows) ? sums[j][Packs - 1] : Pack{};
#pragma GCC unroll 8
    for (int i = 0; i < Packs; ++i)
      sums[j][i] = load(c + j * stride + i * width) + factor * sums[j][i];
  }
#pragma GCC unroll 4
  for (int j = 0; j < Columns; ++j) {
#pragma GCC unroll 8
    for (int i = 0; i < Packs; ++i) store(sums[j][i], c + j * stride + i * width);
  }
}

}  // namespace

void add_small_product(const double* a, int rows, int inner, StridedMatrix b, int columns,
                       double factor, double* c) {
  for_each_panel(rows, [&]<int Packs>(int first, int count) {
    constexpr int together = std::clamp(12 / Packs, 1, 3);
    StridedMatrix rest = b;
    int j = 0;
    for (; j + together <= columns; j += together, rest.entries += together * b.column_step)
      add_tile<Packs, together>(a + first, rows, count, inner, rest, factor, c + j * rows + first);
    for (; j < columns; ++j, rest.entries += b.column_step)
      add_tile<Packs, 1>(a + first, rows, count, inner, rest, factor, c + j * rows + first);
  });
}

/// By columns, which is the usual elimination on the transpose.
void invert_small_matrix(double* a, int size) {
  static thread_local std::vector<int> swaps;
  swaps.resize(size);
  for (int k = 0; k < size; ++k) {
    int best = k;
    for (int j = k + 1; j < size; ++j) {
      if (std::abs(a[j * size + k]) > std::abs(a[best * size + k])) best = j;
    }
    double* __restrict pivot = a + k * size;
    swaps[k] = best;
    if (best != k) std::swap_ranges(pivot, pivot + size, a + best * size);
    const double reciprocal = 1 / std::exchange(pivot[k], 1);
#pragma omp simd
    for (int i = 0; i < size; ++i) pivot[i] *= reciprocal;
    for (int j = 0; j < size; ++j) {
      if (j == k) continue;
      double* __restrict column = a + j * size;
      const double factor = column[k];
#pragma omp simd
      for (int i = 0; i < size; ++i) column[i] -= factor * pivot[i];
      column[k] = -factor * reciprocal;
    }
  }
  for (int k = size; k-- > 0;) {
    for (int j = 0; swaps[k] != k && j < size; ++j)
      std::swap(a[j * size + k], a[j * size + swaps[k]]);
  }
}

}  // namespace vmsdg
