#pragma once

#include "adapt/settings.hpp"
#include "discretization/space/space.hpp"

namespace vmsdg {

/// Roughly the error that comes from the mesh's boundary, if its slight kinks stand for a smooth
/// one. Bisection keeps that boundary, so this is for the first mesh. Collective.
double boundary_shape_error(const DiscreteFunction& u, ErrorNorm norm);

}  // namespace vmsdg
