#pragma once

#include <cmath>
#include <vector>

#include "monitors/fluxes.hpp"

namespace vmsdg {

/// The terms of the Balance, integrated over a run in time.
struct Totals {
  double since = 0;  ///< after a restart from a file that had no totals, its time
  double source = 0, sink = 0, outflow = 0;
  double stored = 0;
  std::vector<GroupFlux> boundary_flux{};
  double most_held = 0;  ///< the largest ∫ m |ū| so far
  double turnover = 0;   ///< all that has entered and left

  /// What the terms leave, as a share of all that was there, entered and left.
  double unmet() const {
    const double rest = std::abs(source - sink - outflow - stored);
    return rest > 0 ? rest / (most_held + turnover) : 0;
  }
};

}  // namespace vmsdg
