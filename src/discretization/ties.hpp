#pragma once

#include <vector>

#include "discretization/space/point_table.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// How diffusion ties a cell to its neighbours. Across the broad faces of a flat cell, or along the
/// strong direction of a tensor ν, it may be so much stronger than everything else that the cells
/// there move only together. Their slow errors then jump from one such patch to the next, which
/// neither a cell's smoother nor a continuous function can mend.
struct Ties {
  /// n·νn |F|²/|K| of each face.
  std::array<double, max_faces> conductances{};
  double anisotropy = 1;   ///< the largest of those over the least
  bool diffusive = false;  ///< diffusion is not negligible beside the flow and the reaction
  std::uint8_t faces = 0;  ///< a bit for each face that ties the cell to its neighbour
};

/// How many cells have ties.
struct TiedCells {
  double loosely = 0;  ///< at an aspect ratio above 6, which few cells of an ordinary mesh have
  double tightly = 0;  ///< above 20, which not even its slivers have

  void add(const Ties& ties) {
    constexpr double loose_anisotropy = 36;
    constexpr double tight_anisotropy = 400;
    if (ties.faces != 0 && ties.anisotropy > loose_anisotropy)
      ++(ties.anisotropy > tight_anisotropy ? tightly : loosely);
  }
};

/// For a cell that is mapped at its centre, with ν, a and c sampled there.
Ties ties_of(const Cell& cell, const Mapping& centre, const PointTable& nu, const Point& velocity,
             double reaction);

/// How much better the cell's weakest face conducts than its slowest linear function. It is below
/// 30 unless the cell is flat, or ν strong, in a direction that no face follows. Then the slow
/// errors are continuous, but not linear in each cell.
double obliqueness(const Mesh& mesh, const Cell& cell, const Mapping& centre, const PointTable& nu,
                   const Ties& ties);

/// For the owned cells.
std::vector<Ties> find_ties(const Mesh& mesh, const Problem& problem);

/// For each owned cell, the last cell of its patch: of the owned cells that ties link it to.
std::vector<std::int32_t> label_patches(const Mesh& mesh, std::span<const Ties> ties);

}  // namespace vmsdg
