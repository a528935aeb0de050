#pragma once

#include "solver/time/ode.hpp"

namespace vmsdg {

/// Notices that fixed steps are unstable, long before u overflows: their increments keep growing,
/// in modes that change within a step. Collective throughout.
class GrowthWatch {
 public:
  GrowthWatch(Ode& ode, Vec u);

  /// Call it after each step. Returns a block in which the steps are unstable, if any.
  std::optional<int> unstable(Vec u, double time, double step, bool last);

 private:
  struct Growth {
    double calm_size = 0;  ///< of an increment, when their growth began
    double seen_size = 0;  ///< when its modes were last looked at
  };

  void look(Vec u, double time, double step);
  /// The increment that they make in a step. It is rough whatever the method, and so no sign.
  static double push_of_moving_sources(Equation& equation, double step);

  Ode* ode_;
  Owned<Vec> before_, increment_, image_;
  int steps_ = 0;
  bool has_before_ = true;
  std::vector<Growth> growths_;  ///< by block
};

}  // namespace vmsdg
