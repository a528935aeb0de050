#include "models/interface/registry.hpp"

namespace vmsdg {

/// Bassi et al.: {u′} = 0 and {∇u′} = η{r_F[ū]}, stable once η reaches the number of faces
/// (tab:DGforms).
InterfaceModel bassi_rebay_2() {
  return {.name = "br2",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = 0, .average_gradient = face.eta * u.average_face_lifting};
          },
          .default_eta = [](const PenaltyScales& s) { return s.faces + 1.0; },
          .stable_eta = [](const PenaltyScales& s) { return 1.0 * s.faces; }};
}

}  // namespace vmsdg
