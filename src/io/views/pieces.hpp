#pragma once

#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

/// The cells of a viewer that together show one of ours. All are positively oriented.
struct Pieces {
  Shape shape = Shape::point;
  int size = 0;             ///< the points of one piece
  std::vector<int> points;  ///< numbers in lattice(), piece after piece
  int count() const { return size == 0 ? 0 : static_cast<int>(points.size()) / size; }
};

/// One Lagrange cell with its points in the order of a VTK file of version 1.0. VTK has no working
/// Lagrange pyramid, so a pyramid becomes two tetrahedra.
Pieces lagrange_pieces(Shape shape, int order);

/// Linear cells between neighbouring points. Prisms and pyramids become tetrahedra, as viewers
/// disagree on which way round a linear prism goes.
Pieces linear_pieces(Shape shape, int subdivisions);

}  // namespace vmsdg
