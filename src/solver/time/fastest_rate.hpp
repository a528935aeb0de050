#pragma once

#include "solver/nonlinear/equation_system.hpp"

namespace vmsdg {

/// The largest rate of a mode, by the power method. Error control alone keeps explicit steps at the
/// limit of stability, where the fastest modes grow until they are as large as the tolerance.
/// Collective throughout.
class FastestRate {
 public:
  explicit FastestRate(const BlockLayout& layout);

  /// Improves the estimate for the system as it is at u, and returns it; zero if there is none.
  double update(EquationSystem& system, Vec u, int iterations);

 private:
  Owned<Vec> mode_;  ///< each block over the change that it is given
  Owned<Vec> rate_, moved_;
};

}  // namespace vmsdg
