#pragma once

#include <span>
#include <utility>
#include <vector>

#include "base/dense.hpp"
#include "base/simd.hpp"

namespace vmsdg {

/// A matrix for products with packs: panels of rows whose sums stay in registers. Each panel skips
/// its zero columns, since most Lagrange functions vanish on a face.
template <class Real>
class PanelMatrix {
 public:
  using Pack = Simd<Real>;

  PanelMatrix() = default;
  /// The product is added to `out` if `add`. The matrix may be a block of a larger one. Rows of
  /// different `kinds` have their zeros in different columns, and so get different panels.
  PanelMatrix(const Matrix& matrix, bool add, int first_row = 0, int first_column = 0,
              std::span<const int> kinds = {});

  void apply(const Pack* in, Pack* out) const {
    for (const Panel& panel : panels_) panel.kernel(panel, in, out);
  }
  double operations() const;

 private:
  static constexpr std::size_t max_rows = simd_bytes == 64 ? 20 : 12;
  struct Panel;
  using Kernel = void (*)(const Panel&, const Pack*, Pack*);
  struct Panel {
    Kernel kernel;
    std::vector<int> rows, columns;
    std::vector<Real> entries;  ///< column by column
  };

  template <std::size_t Rows, bool Add>
  static void multiply(const Panel& panel, const Pack* in, Pack* out);
  template <std::size_t... Index>
  static Kernel kernel_for(std::size_t rows, bool add, std::index_sequence<Index...> sizes);
  static std::size_t cycles_of(const std::vector<Panel>& panels);

  std::vector<Panel> panels_;
};

}  // namespace vmsdg
