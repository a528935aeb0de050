#pragma once

#include <map>
#include <optional>
#include <vector>

#include "discretization/space/graded_rule.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Where the fluxes count what leaves through a wall.
struct WallOutlet {
  int region = 0;    ///< of the wall's faces
  int material = 0;  ///< the region of their cells
  int seam = 0;      ///< that of any interior group which bounds the material there, or else 0
};

/// A face, an edge or a vertex of a cell that lies on a Dirichlet wall.
struct WallEntity {
  VertexMask wall = 0;
  int face = -1;
  Point normal{};       ///< outward; the mean over the wall's faces there
  int region = 0;       ///< of the wall's faces, for the data
  WallOutlet outlet{};  ///< in the cell's own material, if the wall has that
  /// The data are read this far along the wall, as they may jump on an edge or vertex where u does.
  Point inset{};
  /// The layer's, at the cell's vertices on the wall; see FaceAges.
  std::optional<std::array<double, max_vertices>> ages{};
};

/// The entities of the owned and ghost cells that have any: faces, then edges, then vertices. They
/// are the same on every rank that holds the cell. Collective.
std::map<int, std::vector<WallEntity>> find_wall_entities(const Mesh& mesh, const Problem& problem);

}  // namespace vmsdg
