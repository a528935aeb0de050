#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// An element of groups of faces that is no face of any cell.
struct StrayElement {
  std::int64_t number = 0;
  Point centre{};  ///< in x, y and z
  Region groups;
};

/// A whole mesh on one rank, as a reader or generator leaves it: not yet checked, settled or
/// linked. The numbers of its vertices may have gaps, and are joined already if it is `periodic`.
struct SerialMesh : Mesh {
  bool has_frame = false;  ///< otherwise the nodes are x, y and z, and a frame is found
  std::vector<std::array<std::int64_t, 2>> periodic_pairs;  ///< of vertices, not joined yet
  bool join_periodic = false;  ///< join them even without -mesh_periodic
  std::vector<StrayElement> strays;
  std::vector<std::string> warnings;  ///< for the user, if the mesh is accepted

  /// Appends a straight cell, numbered by its place. `vertices` index `points`, in Gmsh's order.
  Cell& add_cell(Shape shape, std::span<const std::int64_t> vertices,
                 std::span<const Point> points);
};

}  // namespace vmsdg
