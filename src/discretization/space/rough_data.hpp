#pragma once

#include "discretization/space/rules.hpp"
#include "integration/data_fits.hpp"

namespace vmsdg {

/// The data that a fixed rule would miss, as polynomials with the same moments. A coefficient and
/// the data that balance it are fitted by one adaptive rule, so their errors cancel.
struct RoughData {
  /// The columns of `cells`. The velocity follows, if advection is not integrated by parts.
  enum Column : std::uint8_t { source, reaction, divergence, velocity };
  DataFits cells;
  bool has_coefficients = false;  ///< or else `cells` has the source alone
  /// The boundary data, and if `has_transfer` H, with which Robin's G is then multiplied.
  DataFits faces;
  bool has_transfer = false;
};

/// Raises the operator's rules where it has fitted coefficients. Collective.
RoughData fit_rough_data(const Space& space, const Problem& problem, bool conservative,
                         RuleDegrees& rules, FitStore* store);

/// The largest Robin's H that is used on a face with this ν and h. Past it the face is a Dirichlet
/// face to ten digits, and round-off would take more.
inline double limited_transfer(double transfer, double nu, double h) {
  return nu > 0 ? std::min(transfer, 1e10 * nu / h) : transfer;
}

}  // namespace vmsdg
