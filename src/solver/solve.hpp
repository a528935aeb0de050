#pragma once

#include <functional>
#include <string>

#include "discretization/cell_order.hpp"
#include "discretization/weak_form.hpp"

namespace vmsdg {

struct Solution {
  Owned<Vec> coefficients;
  bool converged = false;
  int iterations = 0;   ///< of the Krylov method
  std::string solver;   ///< a few words on what ran
  std::string failure;  ///< why it did not converge, and what to do
};

/// Is told each Krylov iteration's number and its residual over the first.
using ResidualWatcher = std::function<void(int iteration, double reduction)>;

/// Solves the coarse-scale equation with SNES. Collective.
Solution solve(const WeakForm& form, const Flow& flow, const ResidualWatcher& watch = {});

}  // namespace vmsdg
