#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// A capacity with which a table of owned cells or their nodes seldom moves when ghosts arrive.
constexpr std::size_t room_with_ghosts(std::size_t owned) { return owned + owned / 4; }

/// Appends to `target` the cells of `source` that `wanted` lists for each rank, rank by rank,
/// without their links. The two may be one mesh. Collective over `comm`.
void fetch_cells(MPI_Comm comm, const Mesh& source,
                 const std::vector<std::vector<std::int32_t>>& wanted, Mesh& target);

/// Rank 0's mesh without its cells, on every rank: source, frame, groups, regions and totals.
Mesh broadcast_outline(MPI_Comm comm, const Mesh& whole);

}  // namespace vmsdg
