#pragma once

#include <vector>

#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The owned cells that can hold an outflow layer, in rising order: those that share a vertex with
/// a face through which the flow leaves the domain or enters a much more diffusive cell. They are
/// the same on any number of ranks. Collective.
std::vector<int> outflow_layer_cells(const Mesh& mesh, const Problem& problem);

}  // namespace vmsdg
