#pragma once

#include "models/volume/volume_model.hpp"

// The local Green's function model. On each cell u′ solves
//     L u′ = f − L ū + λ,   u′ given on the boundary,   (q, u′) = 0 for q of degree p − 2,
// with the multiplier λ of degree p − 2. See docs/green.md.

namespace vmsdg {

/// In 1-D, where the local problem is solved to round-off and the term is all of (L*w, u′).
/// The setting's velocity is a + F′(ū), and the `whole` problem has ∇·a.
std::unique_ptr<VolumeModel> make_line_green_model(const VolumeSetting& setting,
                                                   const Problem& whole);

/// In 2-D and 3-D, where it is solved in polynomials with the cell's mean coefficients, and the
/// term is layer_weight() times (−a·∇w, u′) in the outflow_layer_cells(). Collective.
std::unique_ptr<VolumeModel> make_green_model(const VolumeSetting& setting);

/// The share of the term that is used in 2-D and 3-D at a cell Péclet number.
double layer_weight(Shape shape, int degree, double peclet);

}  // namespace vmsdg
