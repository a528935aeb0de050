#pragma once

#include "discretization/discretization.hpp"
#include "solver/time/field_frames.hpp"
#include "solver/time/local_features.hpp"
#include "solver/time/source_paths.hpp"

namespace vmsdg {

/// All that the steps must not pass over in the data of one unknown, between two times.
struct DataFeatures {
  DataFeatures(const Discretization& dg, double from, double to)
      : events(dg.given(), from, to),
        local(dg.space(), dg.given(), from, to),
        frames(dg.given(), from, to),
        paths(dg.mesh(), dg.given()) {}

  TimeEvents events;
  LocalFeatures local;
  FieldFrames frames;
  SourcePaths paths;
};

}  // namespace vmsdg
