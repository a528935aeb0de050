#include "matrix_free/small_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/simd.hpp"

namespace vmsdg {
namespace {

using Pack = Simd<double>;
constexpr int pack_rows = lanes<double>;
/// So many packs of sums stay in registers.
constexpr int most_packs = 8;

template <class Real>
Pack load_as_doubles(const Real* from) {
  using Narrow [[gnu::vector_size(pack_rows * sizeof(Real))]] = Real;
  Narrow value;
  std::memcpy(&value, from, sizeof value);
  return __builtin_convertvector(value, Pack);
}

/// The first `rows` rows, which fill `Packs` packs.
template <int Packs, class Real>
void add_rows(const Real* a, int stride, int rows, int columns, const double* x, double factor,
              double* y) {
  Pack sums[Packs] = {};
  for (int j = 0; j < columns; ++j, a += stride) {
#pragma GCC unroll 8
    for (int k = 0; k < Packs; ++k) sums[k] += load_as_doubles(a + k * pack_rows) * x[j];
  }
#pragma GCC unroll 8
  for (int k = 0; k + 1 < Packs; ++k, y += pack_rows) store(load(y) + factor * sums[k], y);
  for (int i = 0; i < rows - (Packs - 1) * pack_rows; ++i) y[i] += factor * sums[Packs - 1][i];
}

template <class Real, std::size_t... Packs>
constexpr auto row_kernels(std::index_sequence<Packs...> /*sizes*/) {
  return std::array{add_rows<Packs + 1, Real>...};
}

}  // namespace

template <class Real>
void add_small_product(const Real* a, int rows, int columns, const double* x, double factor,
                       double* y) {
  static constexpr auto kernels = row_kernels<Real>(std::make_index_sequence<most_packs>());
  for (int first = 0; first < rows; first += most_packs * pack_rows) {
    const int count = std::min(rows - first, most_packs * pack_rows);
    kernels[(count - 1) / pack_rows](a + first, rows, count, columns, x, factor, y + first);
  }
}

template void add_small_product(const float*, int, int, const double*, double, double*);
template void add_small_product(const double*, int, int, const double*, double, double*);

void add_small_product(const double* a, int rows, int inner, const double* b, int columns,
                       double factor, double* c) {
  for (int j = 0; j < columns; ++j)
    add_small_product(a, rows, inner, b + j * inner, factor, c + j * rows);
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
