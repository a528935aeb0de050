#include "models/interface/registry.hpp"

namespace vmsdg {

/// Local DG: {u′} = −β·[ū], and the flux is {G} + β[G] − (η/h)[ū] with the lifted gradient
/// G = ∇ū + L  (tab:DGforms).
InterfaceModel local_dg() {
  return {.name = "ldg",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = -face.beta * u.jump,
                    .average_gradient = u.average_lifting +
                                        face.beta * (u.gradient_jump + u.lifting_jump) -
                                        face.eta / face.h * u.jump};
          },
          .default_eta = [](const PenaltyScales& s) { return s.interior_penalty / 4; }};
}

}  // namespace vmsdg
