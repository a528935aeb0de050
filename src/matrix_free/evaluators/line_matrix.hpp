#pragma once

#include <vector>

#include "base/dense.hpp"
#include "base/simd.hpp"

namespace vmsdg {

/// A 1-D matrix to be applied along one axis of a tensor of packs.
template <class Real>
class LineMatrix {
 public:
  using Pack = Simd<Real>;

  LineMatrix() = default;
  explicit LineMatrix(const Matrix& matrix, bool add = false);

  /// From in[outer][columns][inner] to out[outer][rows][inner].
  void apply(const Pack* in, Pack* out, int inner, int outer) const {
    kernel_(*this, in, out, inner, outer);
  }
  /// Along each of the first `axes` axes in turn. `in` and `out` may not overlap.
  void apply_along_all(int axes, const Pack* in, Pack* out) const;

 private:
  using Kernel = void (*)(const LineMatrix&, const Pack*, Pack*, std::ptrdiff_t, std::ptrdiff_t);
  /// Sizes of zero are taken at run time.
  template <int Rows, int Columns, bool Add>
  static void sweep(const LineMatrix& matrix, const Pack* lines, Pack* images, std::ptrdiff_t inner,
                    std::ptrdiff_t outer);
  /// A matrix with a parity acts on a line's even and odd parts apart, in half the multiplications.
  template <int Size, bool Add>
  static void sweep_halves(const LineMatrix& matrix, const Pack* lines, Pack* images,
                           std::ptrdiff_t inner, std::ptrdiff_t outer);
  template <bool Add, int... Index>
  Kernel choose_kernel(std::integer_sequence<int, Index...> sizes) const;

  int rows_ = 0;
  int columns_ = 0;
  int parity_ = 0;
  std::vector<Real> entries_;  ///< row by row; with a parity, the factors of the two parts
  Kernel kernel_ = nullptr;
  mutable std::vector<Pack> scratch_;
};

}  // namespace vmsdg
