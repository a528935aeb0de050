#pragma once

#include "discretization/space/space.hpp"

namespace vmsdg {

/// How the shape of u changes.
struct FeatureMotion {
  /// By owned cell, the v for which ∂u/∂t + v·∇u is as even as can be in the cells around. That
  /// finds a front of a reaction, or the trail of a laser, as it does a flow.
  std::vector<Point> velocities;
  double spreading = 0;  ///< the rate at which the norm of ∇u falls, if it does
};

/// Where u has no shape to tell by, it goes with the `drift`. Collective.
FeatureMotion feature_motion(const Space& space, std::span<const double> u,
                             std::span<const double> rate, std::vector<Point> drift);

}  // namespace vmsdg
