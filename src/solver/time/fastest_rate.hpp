#pragma once

#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// The largest rate of a mode, by the power method. Error control alone keeps explicit steps at the
/// limit of stability, where the fastest modes grow until they are as large as the tolerance.
/// Collective throughout.
class FastestRate {
 public:
  explicit FastestRate(const Space& space);

  /// Improves the estimate for the equation as it is at u, and returns it; zero if there is none.
  double update(Equation& equation, Vec u, int iterations);

 private:
  Owned<Vec> mode_, rate_, moved_;
};

}  // namespace vmsdg
