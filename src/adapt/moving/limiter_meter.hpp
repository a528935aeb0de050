#pragma once

#include "solver/time/stepper.hpp"

namespace vmsdg {

/// Sums the L² norms of what a limiter changes. No residual shows that error.
class LimiterMeter {
 public:
  /// The same callback, measured. This and the space must outlive it. Collective.
  decltype(StepCallbacks::adjust) around(decltype(StepCallbacks::adjust) limiter,
                                         const Space& space);
  /// Since the last call.
  double take() { return std::exchange(sum_, 0); }

 private:
  double sum_ = 0;
};

}  // namespace vmsdg
