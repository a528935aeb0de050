#pragma once

#include "matrix_free/operator.hpp"
#include "solver/smoothers/block_rows.hpp"

namespace vmsdg {

/// The factors of a patch may take this many bytes for each unknown, several times what all the
/// rest needs. That holds the cross-section of a channel with some hundred cells.
inline constexpr double default_patch_bytes = 2500;

/// A rank's part of the matrix, with a row of blocks for each cell, patch after patch.
///
/// A patch is stored as (1 + L) D (1 + U). Its slow modes are in D⁻¹, which needs double precision.
/// L and U, and the blocks between patches, do with single, and are stored with a minus.
struct PatchFactors {
  PatchFactors(Operator<double>& dg, const Problem& problem, double bytes);

  double entries() const {
    return earlier_patches.size() + later_patches.size() + upper.size() + lower.size() +
           inverses.size();
  }

  struct Row {
    PetscInt entry;       ///< the first in a Vec
    std::uint32_t place;  ///< the same in the order of the rows, each padded to whole packs
    int size;
  };

  std::vector<std::int32_t> starts;  ///< of the patches
  std::vector<Row> rows;             ///< and one of no size at the end
  std::vector<std::int32_t> border;  ///< the rows that couple to other ranks
  BlockRows<float> earlier_patches, later_patches, upper;
  /// These two count their columns from the start of the patch.
  BlockRows<float> lower;
  BlockRows<double> inverses;
};

}  // namespace vmsdg
