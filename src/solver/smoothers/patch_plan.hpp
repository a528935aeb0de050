#pragma once

#include "discretization/connections.hpp"

namespace vmsdg {

/// A rank's cells in patches, each in an order in which it is cheap to factorise.
struct PatchPlan {
  std::vector<std::int32_t> cells;      ///< patch after patch
  std::vector<std::int32_t> starts{0};  ///< of the patches, and then the number of cells
  /// For each of `cells` in turn, the later cells of its patch that it couples to when its turn
  /// comes: its neighbours, and the fill.
  std::vector<std::int32_t> later;
  std::vector<std::size_t> later_starts{0};

  std::span<const std::int32_t> later_than(std::size_t place) const {
    return std::span(later).subspan(later_starts[place],
                                    later_starts[place + 1] - later_starts[place]);
  }
};

/// Patches follow the order of their last cells, and so are downwind if the cells are. One whose
/// factors would hold more than `most_blocks` for each cell is taken apart into lines.
PatchPlan plan_patches(const Mesh& mesh, std::vector<Connections> connections, double most_blocks);

}  // namespace vmsdg
