#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// A capacity with which a table of owned cells or their nodes seldom moves when ghosts arrive.
constexpr std::size_t room_with_ghosts(std::size_t owned) { return owned + owned / 4; }

using CellsByRank = std::vector<std::vector<std::int32_t>>;

/// Replaces a rank's cells by those that it wants from each rank in turn, without their links.
/// Collective.
void replace_cells(Mesh& mesh, const CellsByRank& wanted);

/// An owned cell's face whose neighbour is on another rank.
struct RemoteNeighbour {
  std::int32_t cell;
  int face;
  Owner owner;
};

/// Fetches those neighbours, in the order of their owners, and points the faces at them.
/// Collective.
void add_ghosts(Mesh& mesh, std::vector<RemoteNeighbour> neighbours);

/// Rank 0's mesh without its cells, on every rank: source, frame, groups, regions and totals.
Mesh broadcast_outline(MPI_Comm comm, const Mesh& whole);

}  // namespace vmsdg
