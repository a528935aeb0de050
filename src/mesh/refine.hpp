#pragma once

#include "base/dense.hpp"
#include "mesh/mesh.hpp"

namespace vmsdg {

/// Takes values at a cell's lagrange_nodes() to those at a child's, which has a column each. The
/// child's `vertices` are in the parent's reference coordinates.
Matrix child_weights(Shape parent, Shape child, std::span<const Point> vertices, int degree);
/// The same between two degrees.
Matrix child_weights(Shape parent, int parent_degree, Shape child, std::span<const Point> vertices,
                     int degree);

/// Halves every edge of a mesh without ghosts. Children are sampled from their parent's map, so
/// curved cells stay curved, and keep its groups and, in tensor cells, its axes. The numbers of new
/// cells and vertices do not depend on the ranks. Faces are left unlinked. Collective.
void refine_cells(Mesh& part);

/// The counts after so many refinements.
ShapeCounts refined_counts(ShapeCounts counts, int levels);

}  // namespace vmsdg
