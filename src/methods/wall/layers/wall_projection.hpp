#pragma once

#include <span>
#include <vector>

#include "discretization/space/graded_rule.hpp"
#include "element/basis.hpp"

namespace vmsdg {

/// A vertex, an edge or a face of a reference cell.
struct CellPart {
  CellPart(Shape cell_shape, VertexMask mask);
  Point to_cell(const Point& point) const;
  /// The nodes of its own Lagrange basis, in the cell's coordinates.
  std::vector<Point> nodes(int degree) const;

  Shape cell;
  Shape shape = Shape::point;
  std::vector<int> vertices;  ///< the cell's numbers, in the order of `shape`
};

/// The foot π_J x of a point on the part of a cell that a set J of its walls shares.
struct Foot {
  unsigned walls;  ///< J, a bit each
  CellPart part;
  Matrix targets;           ///< π_J of each vertex, a row each, in the part's coordinates
  std::vector<int> nodes;   ///< the cell's numbers for the nodes of the part
  std::vector<int> places;  ///< of those among WallProjection::wall_nodes
};

/// Functions in columns: their values at all points, and below those each reference derivative.
using Jets = Matrix;

/// What a WallProjection needs at a set of reference points.
struct FootTable {
  PointSet points;
  Jets basis;
  Jets vertices;            ///< the degree-1 functions of the vertices
  std::vector<Jets> feet;   ///< for each foot, its part's basis at π_J x
  std::vector<Jets> rates;  ///< for each wall, the same of the degree in which λ is stored

  std::size_t bytes() const;
};

/// The projections π_J of a reference cell on its walls. It knows no mesh, so many cells share one.
struct WallProjection {
  WallProjection(Shape cell_shape, int basis_degree, std::span<const VertexMask> walls);
  FootTable tabulate_at(Rule rule, int face = -1) const;

  Shape shape;
  int degree;
  /// Of every set of walls that meet, by rising size: number j is that of wall j alone.
  std::vector<Foot> feet;
  std::vector<int> wall_nodes;  ///< the cell's nodes on any wall
};

/// The degree in which a layer's rate is stored along its wall. An error in the rate goes into the
/// cell's outer solution in full, however thin the layer is.
constexpr int rate_degree(int degree) { return degree + 2; }

/// The Lagrange basis of any shape, a point's too.
Tabulation tabulate_part(Shape shape, int degree, std::span<const Point> points);

}  // namespace vmsdg
