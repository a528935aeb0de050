#pragma once

#include <cstddef>

namespace vmsdg {

// Algebra on one small matrix at a time, stored by columns. It works in whole packs, so every array
// must have `small_padding` readable numbers after its end.

inline constexpr std::size_t small_padding = 8;

/// y += factor A x.
template <class Real>
void add_small_product(const Real* a, int rows, int columns, const double* x, double factor,
                       double* y);

/// C += factor A B, where B has `inner` rows.
void add_small_product(const double* a, int rows, int inner, const double* b, int columns,
                       double factor, double* c);

/// Gauss-Jordan elimination with partial pivoting.
void invert_small_matrix(double* a, int size);

}  // namespace vmsdg
