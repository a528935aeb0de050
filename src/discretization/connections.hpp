#pragma once

#include <vector>

#include "discretization/space/point_table.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// A cell's strong connections, as in algebraic multigrid. Across the broad faces of a flat cell,
/// or along the strong direction of a tensor ν, diffusion may couple cells far more than all else
/// does. The smooth errors are then constant on such a patch of cells and jump between patches,
/// which neither a cell-wise smoother nor a continuous coarse space reduces.
struct Connections {
  /// n·νn |F|²/|K| of each face.
  std::array<double, max_faces> conductances{};
  double anisotropy = 1;   ///< the largest of those over the least
  bool diffusive = false;  ///< diffusion is not negligible beside the flow and the reaction
  std::uint8_t faces = 0;  ///< a bit for each face with a strong connection
};

/// How many cells have strong connections.
struct AnisotropicCells {
  double moderate = 0;  ///< at an aspect ratio above 6, which few cells of an ordinary mesh have
  double extreme = 0;   ///< above 20, which not even its slivers have

  void add(const Connections& connections) {
    constexpr double moderate_anisotropy = 36;
    constexpr double extreme_anisotropy = 400;
    if (connections.faces != 0 && connections.anisotropy > moderate_anisotropy)
      ++(connections.anisotropy > extreme_anisotropy ? extreme : moderate);
  }
};

/// For a cell that is mapped at its centre, with ν, a and c sampled there.
Connections connections_of(const Cell& cell, const Mapping& centre, const PointTable& nu,
                           const Point& velocity, double reaction);

/// How much better the cell's weakest face conducts than its slowest linear function. It is below
/// 30 unless the cell is flat, or ν strong, in a direction that no face follows. Then the smooth
/// errors are continuous, but not linear in each cell.
double unaligned_anisotropy(const Mesh& mesh, const Cell& cell, const Mapping& centre,
                            const PointTable& nu, const Connections& connections);

/// For the owned cells.
std::vector<Connections> find_connections(const Mesh& mesh, const Problem& problem);

/// For each owned cell, the last cell of its patch: of the owned cells that strong connections
/// reach from it.
std::vector<std::int32_t> label_patches(const Mesh& mesh, std::span<const Connections> connections);

}  // namespace vmsdg
