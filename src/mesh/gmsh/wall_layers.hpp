#pragma once

#include "mesh/gmsh/gmsh_data.hpp"

namespace vmsdg {

/// Gmsh curves only the edges on a wall, which then cut through the thin cells beside it. This
/// hands their bulge on from layer to layer, fading as it goes. Vertices stay, and the boundary and
/// interfaces keep their shape. The elements' nodes must be places in data.points.
void curve_wall_layers(GmshData& data, int dimension);

}  // namespace vmsdg
