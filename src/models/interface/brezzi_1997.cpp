#include "models/interface/registry.hpp"

namespace vmsdg {

/// Brezzi et al. 1997: {u′} = 0 and {∇u′} = {r[ū]} + η{r_F[ū]}  (tab:DGforms).
InterfaceModel brezzi_1997() {
  return {.name = "brezzi97",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = 0,
                    .average_gradient = u.average_lifting + face.eta * u.average_face_lifting};
          },
          .default_eta = [](const PenaltyScales&) { return 1.0; }};
}

}  // namespace vmsdg
