#pragma once

#include <map>

#include "matrix_free/evaluators/panel_matrix.hpp"
#include "matrix_free/kernels.hpp"

namespace vmsdg {

/// Which entries of a cell's block, column by column.
enum class BlockPart : std::uint8_t { diagonal, upper_triangle, whole };

/// A cell's own block. Where the tables are uniform it is reference matrices times their means,
/// which is far cheaper than applying the kernels to unit vectors, as is done elsewhere.
template <class Real>
class OwnBlocks {
 public:
  using Pack = Simd<Real>;

  OwnBlocks(Kernels<Real>& kernels, BlockPart part) : kernels_(&kernels), part_(part) {}

  /// What Kernels::apply_alone() applies.
  void alone(const Batch<Real>& batch, Pack* entries);
  /// What Kernels::apply_continuous() applies, with the tables' means if those are `close_enough`.
  void continuous(const Batch<Real>& batch, bool close_enough, Pack* entries);

 private:
  /// The factors of ∂ₛw ∂ₜū that are present, where ∂₀ is the value and ∂₁ is along the first axis.
  struct Factors {
    void add(int s, int t, Pack factor) {
      values[4 * s + t] += factor;
      present |= 1U << (4 * s + t);
    }
    std::array<Pack, 16> values{};
    unsigned present = 0;
  };

  void set_cell(const Batch<Real>& batch, Pack* entries);
  void add_face(const Batch<Real>& batch, int face, Pack weight, Pack* entries);
  /// `face` is −1 for the cell.
  void combine(const Batch<Real>& batch, int face, const Factors& factors, Pack* entries);
  using Apply = void (Kernels<Real>::*)(const Batch<Real>&, const Pack*, Pack*);
  void probe(const Batch<Real>& batch, Apply apply, Pack* entries);

  Kernels<Real>* kernels_;
  BlockPart part_;
  std::map<std::tuple<Shape, int, int, unsigned>, PanelMatrix<Real>> references_;
  std::vector<Pack> unit_, column_;
};

}  // namespace vmsdg
