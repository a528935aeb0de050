#pragma once

#include "discretization/space/graded_rule.hpp"
#include "discretization/space/point_table.hpp"
#include "integration/rough_places.hpp"

namespace vmsdg {

/// Data that come from an exact solution hold its layers, which a method with these `layers` in the
/// cell follows. This bounds, for each field, the mean distance from polynomials that they cause in
/// a simplex or one of its faces.
Vector roughness_of_layers(const Mesh& mesh, const Place& place, std::span<const Grading> layers,
                           std::span<const Field> fields);

}  // namespace vmsdg
