#pragma once

#include "mesh/faces.hpp"

namespace vmsdg {

/// Finds the neighbours of a rank's cells, on any rank, and appends the ghosts. `shared` tells for
/// each vertex of `corners` whether other ranks have it too. Collective.
void link_part(Mesh& mesh, std::span<const Corners> corners, const std::vector<bool>& shared);

}  // namespace vmsdg
