#pragma once

#include <optional>

#include "integration/integrand.hpp"

namespace vmsdg {

/// Halves a cell or face into boxes in which the fields are smooth, and takes a tensor Gauss rule
/// in each. Around a spot or a singular point that is far cheaper than nested rules. Along a jump
/// or a layer the boxes multiply beyond the `allowance`, and it gives up.
std::optional<Integrals> integrate_in_boxes(const Mesh& mesh, Place place,
                                            const Integrand& integrand, const TypicalSizes& typical,
                                            double allowance);

}  // namespace vmsdg
