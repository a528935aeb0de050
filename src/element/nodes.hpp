#pragma once

#include <vector>

#include "element/shape.hpp"

namespace vmsdg {

/// The dimension of P_p on simplices, Q_p on tensor cells, and the usual H¹ spaces on prisms and
/// pyramids. Zero for a negative degree.
int basis_size(Shape shape, int degree);

/// The integer points (i, j, k) of `degree` times the reference cell, i running fastest.
std::vector<std::array<int, 3>> lattice(Shape shape, int degree);

/// The nodes of the Lagrange basis, in the order of lattice(): Gauss-Lobatto points along every
/// edge, and the same symmetric set on a face from either side. Degree 1 or more. Cached.
const std::vector<Point>& lagrange_nodes(Shape shape, int degree);

/// The number among lagrange_nodes() of a vertex.
int vertex_node(Shape shape, int degree, int vertex);

}  // namespace vmsdg
