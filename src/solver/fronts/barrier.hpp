#pragma once

#include <optional>

#include "problem/problem.hpp"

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

/// The barrier between a `pole` and the `data` that is nearest to these, if the bounds of the
/// problem's formulas over all places and times prove one. Collective.
std::optional<Barrier> find_barrier(const Mesh& mesh, const Problem& problem, double pole,
                                    double data);

}  // namespace vmsdg
