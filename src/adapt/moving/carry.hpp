#pragma once

#include "discretization/mass/bounds.hpp"
#include "mesh/adapt/forest.hpp"

namespace vmsdg {

/// ū on the new mesh, in the order of `to`. It is the projection of `u`, shifted in each family of
/// the transfer until that stores at `time` what it did. What is kept is ∫ S(ū) − S(c), for the
/// family's mean c. That is all of ∫ S(ū) unless the quadrature of a rough m(x) differs between the
/// meshes, and even then a constant stays one.
///
/// `whole` is ū + u′ if that has layers. It is then projected in the place of ū.
///
/// With `bounds`, cells whose means are beyond them even out with their family, so that the Limiter
/// need only scale each cell. The meshes of the discretizations are copies of the transfer's.
/// Collective.
Owned<Vec> carry_solution(const Discretization& from, std::span<const double> u,
                          const Discretization& to, const MeshTransfer& transfer,
                          std::optional<ValueBounds> bounds, double time,
                          const EnrichedSolution* whole = nullptr);

}  // namespace vmsdg
