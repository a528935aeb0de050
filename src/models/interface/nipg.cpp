#include "models/interface/registry.hpp"

namespace vmsdg {

/// Non-symmetric interior penalty. Each cell sees {u′} = [ū]·n, which turns the sign of the term
/// ⟨ν{∇w}, [ū]⟩, so any η > 0 is stable  (tab:DGforms).
InterfaceModel nipg() {
  return {.name = "nipg",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = u.jump, .average_gradient = -face.eta / face.h * u.jump};
          },
          .default_eta = [](const PenaltyScales& s) { return s.interior_penalty; }};
}

}  // namespace vmsdg
