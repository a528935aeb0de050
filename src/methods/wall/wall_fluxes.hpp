#pragma once

#include "discretization/face_fluxes.hpp"
#include "methods/wall/layers/wall_model.hpp"

namespace vmsdg {

/// Adds what the fluxes and sinks of v have beyond the plain scheme's for q. Constants are no test
/// functions in a cell with layers, so what its balance leaves goes through its walls, and the
/// whole domain conserves. Collective.
void add_wall_fluxes(const WeakForm& form, const WallModel& model, const DiscreteFunction& q,
                     const FurtherTerms& further, Budget& budget,
                     FluxesByRegions* interior = nullptr);

}  // namespace vmsdg
