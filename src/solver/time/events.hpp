#pragma once

#include <vector>

#include "problem/problem.hpp"

namespace vmsdg {

/// The jumps and pulses that a problem's formulas have in time. Error control cannot see one that
/// falls between the stages of a step, so the steps are kept from passing over them.
class TimeEvents {
 public:
  TimeEvents(const Problem& problem, double from, double to);

  /// The longest step up to `wanted` over which the formulas are smooth, or a tiny one over a jump.
  double longest_step(double time, double wanted) const;

 private:
  bool is_smooth(double time, double step) const;

  std::vector<Field> parts_;
  std::vector<double> negligible_;  ///< each part's integral that may be missed
  double duration_;
};

}  // namespace vmsdg
