#pragma once

#include "solver/time/events.hpp"
#include "solver/time/ode.hpp"

namespace vmsdg {

/// Keeps a TS's tolerance a share of the range that u has had, so that it does not depend on the
/// unit or the zero of u. Collective throughout.
class Tolerance {
 public:
  Tolerance(TS ts, const TimeSettings& settings) : ts_(ts), settings_(&settings) {}

  /// Looks at how far the data will drive u, which may have no range yet. Returns a first step.
  double start(Ode& ode, Vec u, double time, const ModeRates& rates, const TimeEvents& events);
  /// After each step.
  void follow(Vec u);

 private:
  TS ts_;
  const TimeSettings* settings_;
  double least_ = 0, most_ = 0;
  double driven_ = 0;  ///< a range that u is sure to reach
};

}  // namespace vmsdg
