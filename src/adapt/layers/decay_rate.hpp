#pragma once

#include <cmath>

namespace vmsdg {

/// The k of a layer exp(−k s) at the distance s from a wall: ν k² − a·n k − c = 0. A flow along the
/// wall renews the layer in the time that it takes to cross the domain, and so acts like a
/// reaction.
inline double decay_rate(double nu, double outflow, double renewal) {
  const double root = std::sqrt(outflow * outflow + 4 * nu * renewal);
  return outflow >= 0 ? (outflow + root) / (2 * nu) : 2 * renewal / (root - outflow);
}

}  // namespace vmsdg
