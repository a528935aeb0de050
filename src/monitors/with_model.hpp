#pragma once

#include "monitors/errors.hpp"

namespace vmsdg {

/// What a run reports of ū + u′ under the wall model.
struct WithModel {
  std::optional<Norms> errors;
  double min = 0, max = 0;
  std::vector<double> probes;
};

}  // namespace vmsdg
