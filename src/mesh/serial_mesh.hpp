#pragma once

#include <optional>

#include "mesh/mesh.hpp"

namespace vmsdg {

/// An element of groups of faces that is no face of any cell.
struct StrayElement {
  std::int64_t number = 0;
  Point centre{};  ///< in x, y and z
  Region groups;
};

/// A whole mesh on one rank, as a reader or generator leaves it: not yet checked.
struct SerialMesh {
  std::string source;
  int dimension = 0;
  /// If given, `nodes` are along its axes. Otherwise they are x, y and z, and a frame is found.
  std::optional<Frame> frame;
  std::vector<Group> groups;
  std::vector<Region> cell_regions{Region{}};
  std::vector<Region> face_regions{Region{}};  ///< number 0 is in no group

  /// Of each cell: shape, order, region, number, first_node, vertices, and the regions of its
  /// faces. Vertices may have any numbers from 0 up, and periodic ones may be joined already.
  /// Cells that come from a Mesh keep their numbers and the order of their nodes.
  std::vector<Cell> cells;
  std::vector<Point> nodes;  ///< each cell's images of lagrange_nodes(shape, order)

  std::vector<std::array<std::int64_t, 2>> periodic_pairs;  ///< of vertices, not joined yet
  bool join_periodic = false;  ///< join them even without -mesh_periodic
  bool may_be_joined = false;  ///< periodic faces may have been joined before
  std::vector<StrayElement> strays;
  std::vector<std::string> warnings;  ///< for the user, if the mesh is accepted

  /// Appends a straight cell, numbered by its place. `vertices` index `points`, in Gmsh's order.
  Cell& add_cell(Shape shape, std::span<const std::int64_t> vertices,
                 std::span<const Point> points);
};

}  // namespace vmsdg
