#pragma once

#include "solver/coupled/block_system.hpp"

namespace vmsdg {

/// A BlockSystem on the constants: the sum of each block's rows, for a unit level in each block.
/// Collective throughout.
class BlockLevels {
 public:
  /// Of the system as it is now, which must outlive it.
  explicit BlockLevels(BlockSystem& system);

  /// Shifts the blocks of an x that nearly solves J x = b, until each one's rows sum to zero. Then
  /// what the unknowns only exchange is conserved to round-off, whatever the solver's tolerance. It
  /// does nothing if that takes more than `largest_share` of x, in these `scales`.
  void balance(Vec b, Vec x, const std::vector<double>& scales, double largest_share) const;

  /// Among the `candidates`, some whose sums depend on each other, so that nothing fixes how much
  /// they hold together. Empty if there are none.
  std::vector<int> open_levels(const std::vector<int>& candidates) const;

 private:
  BlockSystem* system_;
  Matrix sums_;
};

}  // namespace vmsdg
