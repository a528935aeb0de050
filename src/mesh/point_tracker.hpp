#pragma once

#include "mesh/box_tree.hpp"
#include "mesh/located_points.hpp"

namespace vmsdg {

/// Finds moving points again and again. One that leaves by a periodic face comes in by its partner,
/// if that is a shifted copy. Collective throughout.
class PointTracker {
 public:
  /// The mesh must outlive it.
  explicit PointTracker(const Mesh& mesh);

  LocatedPoints locate(std::span<const Point> targets) const;

  /// Whether the way between two points comes near an owned cell that is small beside it, so that
  /// its ends cannot tell if it enters that. Does not communicate.
  bool may_cut_a_cell(const Point& from, const Point& to) const;

 private:
  /// The copies of a point, by whole periods, that may lie in the mesh.
  void add_images(Point x, std::vector<Point>& images) const;

  const Mesh* mesh_;
  BoxTree cells_;
  std::vector<Point> periods_;
  Point centre_{};
};

}  // namespace vmsdg
