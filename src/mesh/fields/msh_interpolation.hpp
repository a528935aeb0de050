#pragma once

#include <optional>

#include "mesh/gmsh/gmsh_data.hpp"

namespace vmsdg {

/// The functions of an $InterpolationScheme in our Lagrange basis.
struct NodalForm {
  int degree = 0;
  Matrix at_nodes;  ///< a row for each function, and a column for each of the lagrange_nodes()
};

/// None if they are no polynomials of a degree that a field can have. Not for pyramids.
std::optional<NodalForm> nodal_form(Shape shape, const GmshBasis& basis);

}  // namespace vmsdg
