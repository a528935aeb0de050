#pragma once

#include "integration/integrand.hpp"

namespace vmsdg {

/// Nests one-dimensional Gauss rules, each on pieces that follow the features. A thin layer or a
/// jump then costs the same at any angle. The work, in pieces, stays near `allowance` and is
/// bounded.
Integrals integrate_nested(const Mesh& mesh, Place place, const Integrand& integrand,
                           const TypicalSizes& typical, double allowance);

}  // namespace vmsdg
