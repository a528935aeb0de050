#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// What the solver needs to know of the transport, and how the cells were ordered for it.
struct Flow {
  bool present = false;
  /// |a| h / ν at cell centres, over all ranks. A tensor ν counts with its mean, and for the
  /// largest also along a.
  double largest_peclet = 0;
  double least_peclet = 0;
  bool free_inflow = false;  ///< some of it enters where u is not given
  /// The inflow through the boundary times the domain's size, over ∫|a|. Near 0 if the flow is
  /// closed.
  double flushing = 0;
  double least_diffusion = 0;
  double most_diffusion = 0;
  double typical_diffusion = 0;  ///< the largest ν + |a| h
  double largest_stretch = 0;    ///< a cell's diameter over its thickness
  /// The first cells of runs that share a shape, and then the number of owned cells. In downwind
  /// order the cells of a run do not touch, so a sweep can take them at once.
  std::vector<std::int32_t> runs;
  bool downwind = false;
  std::vector<std::int32_t> former_places;  ///< of the owned cells, before they were ordered

  /// Whether the streamlines mostly close on themselves, with too little diffusion to hide it.
  bool recirculates() const { return largest_peclet > 0.1 && flushing < 0.3; }
};

/// Orders each rank's cells: downwind where advection matters, else along a space-filling curve for
/// the cache. Call it before making a Space. Collective.
Flow order_cells(Mesh& mesh, const Problem& problem);

}  // namespace vmsdg
