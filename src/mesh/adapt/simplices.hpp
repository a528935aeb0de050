#pragma once

#include "mesh/mesh.hpp"

namespace vmsdg {

/// Cuts the cells of a linked mesh into simplices, on their own ranks, and links those. They keep
/// their groups, and every face keeps its surface. All cells are numbered anew, from 1 in their
/// parents' order. Leaves a mesh of simplices as it is, and returns whether it cut. Collective.
bool cut_into_simplices(Mesh& mesh);

}  // namespace vmsdg
