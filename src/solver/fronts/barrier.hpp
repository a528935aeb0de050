#pragma once

#include <optional>

#include "formula/analysis/swept_formula.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// A level that the maximum principle keeps the exact u from crossing, as zero is for a
/// concentration. Only the ripples of ū reach beyond it, where a formula need make no sense.
struct Barrier {
  double level;
  double side;  ///< 1 if u lies above it, and −1 if below

  /// Beyond the level, the terms of the loss `rate` u − `supply` that use u stay what they are
  /// there.
  void hold(Field& rate, Field& supply) const;
};

/// Proves barriers by the bounds of a problem's formulas over all places and times.
class Barriers {
 public:
  /// Collective.
  Barriers(const Mesh& mesh, const Problem& problem);

  bool holds(const Barrier& barrier) const;
  /// The nearest to the `data` before a pole.
  std::optional<Barrier> before(double pole, double data) const;
  /// At zero or at an end of the data, if beyond it the `loss` may drive u further out. That is so
  /// for Hill's u²/(u² + k), which has another solution there.
  std::optional<Barrier> against(const Field& loss, const ValueRange& data) const;

 private:
  bool pushes_out(const SweptFormula& term, double side, double from, double to) const;

  std::array<Point, 8> corners_;
  std::vector<SweptFormula> terms_;
  bool bounded_ = true;  ///< a field has no bounds
};

}  // namespace vmsdg
