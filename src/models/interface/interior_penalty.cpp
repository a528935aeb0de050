#include "models/interface/registry.hpp"

namespace vmsdg {

/// Symmetric interior penalty: {u′} = 0 and {∇u′} = −(η/h)[ū]  (IPmodel).
InterfaceModel interior_penalty() {
  return {.name = "ip",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = 0, .average_gradient = -face.eta / face.h * u.jump};
          },
          .default_eta = [](const PenaltyScales& s) { return s.interior_penalty; },
          .stable_eta = [](const PenaltyScales& s) { return s.interior_penalty; }};
}

}  // namespace vmsdg
