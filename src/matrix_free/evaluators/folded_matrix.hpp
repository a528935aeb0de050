#pragma once

#include "matrix_free/evaluators/panel_matrix.hpp"

namespace vmsdg {

/// Where a reflection of the cell takes each of some numbers, and whether it changes the sign.
struct Image {
  int index;
  int sign;
};
using Mirror = std::vector<Image>;

/// Pairs each row with the one that equals its row of `reflected`, up to the sign. Empty if some
/// row has no such partner.
Mirror match_rows(const Matrix& rows, const Matrix& reflected);

/// A PanelMatrix that uses a reflection where that pays, as it does at high degree. Even parts map
/// to even parts and odd to odd, which halves the multiplications.
template <class Real>
class FoldedMatrix {
 public:
  using Pack = Simd<Real>;

  FoldedMatrix() = default;
  /// The mirrors may be empty. The rest is as for PanelMatrix.
  FoldedMatrix(const Matrix& matrix, const Mirror& rows, const Mirror& columns, bool add,
               int first_row = 0, int first_column = 0);

  void apply(const Pack* in, Pack* out) const {
    row_pairs_.empty() ? panels_.apply(in, out) : apply_folded(in, out);
  }
  double operations() const;

 private:
  void apply_folded(const Pack* in, Pack* out) const;

  PanelMatrix<Real> panels_;
  /// Each number with its image, which may be itself. Empty if the matrix is not folded.
  std::vector<std::pair<int, int>> row_pairs_, column_pairs_;
  bool add_ = false;
  mutable std::vector<Pack> parts_, images_;
};

}  // namespace vmsdg
