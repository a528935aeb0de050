#pragma once

#include <span>

#include "base/dense.hpp"
#include "element/shape.hpp"

namespace vmsdg {

/// One of Gmsh's element types.
struct GmshType {
  Shape shape = Shape::point;
  int order = 1;
  bool serendipity = false;  ///< has nodes on its edges only
  /// `order` times the nodes' reference coordinates, in the order of a file.
  std::vector<std::array<int, 3>> nodes;
  int dimension() const { return reference_cell(shape).dimension; }
};

/// Null for a type that is not a Lagrange or serendipity element.
const GmshType* gmsh_type(std::int64_t code);

/// The code of the complete element of this order.
int gmsh_code(Shape shape, int order);

/// The vertices of a shape's edges, in the order in which their nodes follow the vertices.
const std::vector<std::array<int, 2>>& gmsh_edges(Shape shape);

/// Spreads each edge's bulge over the cell: takes the offsets of the nodes on edges to those at
/// `targets`. On a face the result depends on that face's edges alone and not on their order, so
/// neighbours of any shape agree. Given the places of the `vertices`, a bulge spreads at right
/// angles to its edge and not towards the opposite vertex, which a thin triangle needs.
Matrix blend_edges(const GmshType& type, const std::vector<Point>& targets,
                   std::span<const Point> vertices = {});

/// The reference coordinates of an element's nodes.
std::vector<Point> reference_nodes(const GmshType& type);

/// Takes values at an element's nodes to those at the lagrange_nodes(), which have a column each.
const Matrix& gmsh_to_lagrange(const GmshType& type);

}  // namespace vmsdg
