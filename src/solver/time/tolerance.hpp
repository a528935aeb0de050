#pragma once

#include <algorithm>

#include "solver/time/time_settings.hpp"

namespace vmsdg {

/// What u was after a step.
struct Variation {
  double least = 0, most = 0;
  double change = 0;  ///< the largest in the step

  double range() const { return most - least; }
};

/// The error that a step may make: a share of how much u varies, in space and in time, so that it
/// depends neither on the unit nor on the zero of u. It falls as u settles.
class Tolerance {
 public:
  /// `fastest` is about the largest rate of a mode.
  Tolerance(const TimeSettings& settings, const Variation& start, double fastest);

  double error() const;
  /// Of how much they vary: what a step may miss of the data.
  double share_of_data() const;
  double scale() const { return std::max(scale_, expected_); }

  /// After each step. `calm` is the time since the data last cut a step short.
  void follow(const Variation& now, double step, double calm);
  /// For a change that the data are sure to make in the step to come.
  void expect(double change) { expected_ = std::max(expected_, change); }
  /// For one that a step has shown, and that shorter steps may take long to reach.
  void await(double change) { expect(change), awaits_ = true; }

 private:
  const TimeSettings* settings_;
  double fastest_;
  double least_, most_;  ///< so far
  double size_;          ///< of u now
  double scale_;
  double unsettled_;  ///< the scale that the last step alone asked for
  double expected_ = 0;
  bool awaits_ = false;
  double speed_ = 0, step_ = 0;  ///< of the last step
};

}  // namespace vmsdg
