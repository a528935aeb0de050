#pragma once

#include <optional>
#include <vector>

#include "problem/problem.hpp"

namespace vmsdg {

/// A Dirichlet face of an owned cell.
struct WallFaceAt {
  int cell, face;
};

/// The age T of a layer at each vertex of a face: the time that the flow has had to thicken it. It
/// is zero where the layer starts. There is none where the flow enters, stands, or runs in a loop.
using FaceAges = std::optional<std::array<double, 4>>;

/// Marches the layers' width δ downstream along the walls, by
///     (3/2) d/ds (a₀ δ + (7/6) γ δ²) + a_n + c δ = ν/δ,
/// for a speed a₀ + γ y at the distance y. That is the model's own equation for a layer of constant
/// amplitude. Then δ/T is its first term. Collective.
std::vector<FaceAges> layer_ages(const Mesh& mesh, const Problem& problem,
                                 const std::vector<WallFaceAt>& faces);

}  // namespace vmsdg
