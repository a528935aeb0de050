#pragma once

#include "mesh/adapt/bisection.hpp"

namespace vmsdg {

/// The nodes of a piece, by its place in the list, if they need not be computed. Else empty.
using KnownNodes = std::function<std::span<const Point>(std::size_t piece)>;

/// Makes cells of the pieces of `mesh`, in their order and without links or ghosts. They are
/// sampled from their parents' maps and keep their groups. They are numbered from 1 in their
/// parents' order, or as their parents if none is halved. Collective.
Mesh make_cells(const Mesh& mesh, std::span<const Piece> pieces, const VertexNames& vertices,
                const KnownNodes& known = {});

/// A mesh, and polynomials on each owned cell, one after another, by their values at
/// lagrange_nodes().
struct MeshWithValues {
  Mesh mesh;
  std::vector<double> values;
};

/// make_cells() with `values`, which are of these degrees on the parents. Collective.
MeshWithValues make_children(const Mesh& mesh, const Bisection& bisection,
                             std::span<const int> degrees, std::span<const double> values);

}  // namespace vmsdg
