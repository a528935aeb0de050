#pragma once

#include <petscksp.h>

#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

/// Makes `pc` a preconditioner for a system with wall layers: that of the plain scheme, and then
/// a solve in the cells with layers. Returns the first, for the caller to set up and to keep.
/// It is the one that the user's options are for. Collective.
Owned<PC> relax_walls_around(PC pc, const LinearSystem& system);

}  // namespace vmsdg
