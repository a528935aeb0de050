#pragma once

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

/// Takes the offsets of an element's nodes from the straight cell to those at lagrange_nodes().
const Matrix& gmsh_to_lagrange(const GmshType& type);

}  // namespace vmsdg
