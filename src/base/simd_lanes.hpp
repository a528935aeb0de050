#pragma once

#include "base/simd.hpp"

namespace vmsdg {

/// Whether a comparison of SIMD values holds in some lane.
template <class Mask>
bool any_lane(Mask mask) {
  for (int lane = 0; lane < lanes<double>; ++lane) {
    if (mask[lane] != 0) return true;
  }
  return false;
}

inline Simd<double> positive_part(Simd<double> x) { return x > 0 ? x : Simd<double>{}; }

}  // namespace vmsdg
