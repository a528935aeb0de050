#pragma once

#include <optional>

#include "integration/branches.hpp"
#include "integration/integrand.hpp"

namespace vmsdg {

/// Halves a cell or face into boxes in which the fields are smooth, but for one surface, and takes
/// a Gauss rule in each. Around a spot, a singular point or a smooth jump that is far cheaper than
/// nested rules. Along a thin layer the boxes multiply beyond the `allowance`, and it gives up.
/// The `branches` are those of the integrand's fields.
std::optional<Integrals> integrate_in_boxes(const Mesh& mesh, Place place,
                                            const Integrand& integrand, Branches& branches,
                                            const TypicalSizes& typical, double allowance);

}  // namespace vmsdg
