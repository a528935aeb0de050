#pragma once

#include <optional>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// What the solver wants of a partition. With either, the cuts go by position.
struct PartitionHints {
  /// Cells with the same entry, itself a cell, go to one rank unless they are too many.
  std::vector<std::int32_t> patches;
  /// What a cut across each axis costs, for its area.
  std::optional<Point> cut_costs;
};

/// A rank for each cell of a whole mesh with linked faces. PETSc's graph partitioner decides,
/// unless it has none or the mesh is `regular`, where cuts across the axes are the best ones.
/// A partitioner that is `chosen` in PETSc's options overrides both.
std::vector<int> partition_cells(const Mesh& whole, int ranks, bool regular,
                                 const std::optional<std::string>& chosen,
                                 PartitionHints hints = {});

}  // namespace vmsdg
