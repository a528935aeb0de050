#pragma once

#include <span>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"

namespace vmsdg {

class BoxTree;

/// Points that all ranks know, found in a mesh.
struct LocatedPoints {
  // In reference coordinates. A point on a curved boundary lies a little outside its mesh.
  static constexpr double on_face_tolerance = 1e-8;
  static constexpr double silent_tolerance = 1e-3;
  static constexpr double outside_tolerance = 0.05;

  struct Place {
    int point;
    int cell;
    Point reference;
    double outside;
  };

  /// `targets` are along the mesh's axes. Collective.
  LocatedPoints(const Mesh& mesh, std::span<const Point> targets,
                double tolerance = outside_tolerance);
  /// The same at a cost that does not grow with the mesh, given its tree_of_cells().
  LocatedPoints(const Mesh& mesh, const BoxTree& cells, std::span<const Point> targets);

  std::vector<Place> places;    ///< in all owned cells that hold a point, cell after cell
  std::vector<int> sharers;     ///< for each point, its cells on all ranks; none if it is outside
  std::vector<double> outside;  ///< of the nearest cell

 private:
  void try_cell(const Mesh& mesh, int cell, int point, const Point& target, double tolerance);
  void keep_nearest(MPI_Comm comm);
};

/// Of the owned cells.
BoxTree tree_of_cells(const Mesh& mesh);

/// "(x, y)", for messages.
std::string point_text(const Point& point, int dimension);

/// Takes `dimension` numbers a point. Refuses a rest in the name of `option`.
std::vector<Point> points_of(std::span<const double> coordinates, int dimension,
                             const char* option);

}  // namespace vmsdg
