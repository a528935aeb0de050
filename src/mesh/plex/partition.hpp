#pragma once

#include <optional>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// A rank for each cell of a whole mesh with linked faces. PETSc's graph partitioner decides,
/// unless it has none or the mesh is `regular`, where cuts across the axes are the best ones.
/// A partitioner that is `chosen` in PETSc's options overrides both. Cells with the same entry of
/// `patches`, itself a cell, go to one rank unless they are too many; it may be empty.
std::vector<int> partition_cells(const Mesh& whole, int ranks, bool regular,
                                 const std::optional<std::string>& chosen,
                                 std::vector<std::int32_t> patches = {});

}  // namespace vmsdg
