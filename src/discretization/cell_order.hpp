#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// How a rank's cells are ordered.
struct CellOrder {
  bool downwind = false;
  /// The first cells of runs that share a shape, and then the number of owned cells. In downwind
  /// order the cells of a run do not touch, so a sweep can take them at once.
  std::vector<std::int32_t> runs;
  std::vector<std::int32_t> former_places;  ///< of the owned cells, before they were ordered
};

/// Orders each rank's cells downwind, or else along a space-filling curve for the cache. Call it
/// before making a Space. Collective.
CellOrder order_cells(Mesh& mesh, const Problem& problem, bool downwind);

}  // namespace vmsdg
