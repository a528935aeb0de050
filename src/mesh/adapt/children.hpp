#pragma once

#include "mesh/adapt/bisection.hpp"

namespace vmsdg {

/// A mesh, and polynomials on each owned cell, one after another, by their values at
/// lagrange_nodes().
struct MeshWithValues {
  Mesh mesh;
  std::vector<double> values;
};

/// Makes cells of the pieces, on their parents' ranks and without links or ghosts. They are sampled
/// from their parents' maps, keep their groups, and are numbered from 1 in their parents' order.
/// `values` are of these degrees on the parents. Collective.
MeshWithValues make_children(const Mesh& mesh, const Bisection& bisection,
                             std::span<const int> degrees, std::span<const double> values);

}  // namespace vmsdg
