#pragma once

#include <petscmat.h>

#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// The matrices that embed a continuous space, of the same or a lower degree, in a larger one.
/// Without `entries` they are shells, which point to `coarse`. Collective.
Owned<Mat> embedding(const ContinuousSpace& coarse, const Space& fine, bool entries = true);
Owned<Mat> embedding(const ContinuousSpace& coarse, const ContinuousSpace& fine,
                     bool entries = true);

}  // namespace vmsdg
