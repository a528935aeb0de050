#pragma once

#include <vector>

#include "problem/problem.hpp"

namespace vmsdg {

/// The times at which a problem's fields have their frames, and so a kink.
class FieldFrames {
 public:
  /// Warns of a series that does not cover the run between these times.
  FieldFrames(const Problem& problem, double from, double to);

  /// The first frame after `time`, or `stop` if none is clearly before that.
  double next(double time, double stop) const;
  /// Warns, once, of a step that passes so many frames that some count for nothing.
  void warn_of_skipping(double time, double step);

 private:
  struct Series {
    std::string origin;
    std::vector<double> times;
    double slack;  ///< times that are closer differ by round-off
  };
  std::vector<Series> series_;
  bool warned_ = false;
};

}  // namespace vmsdg
