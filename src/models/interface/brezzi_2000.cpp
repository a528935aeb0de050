#include "models/interface/registry.hpp"

namespace vmsdg {

/// Brezzi et al. 2000: the fine scales cancel both consistency terms and leave a lifted penalty
/// (tab:DGforms).
InterfaceModel brezzi_2000() {
  return {.name = "brezzi00",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
            return {.average = u.jump / 2,
                    .average_gradient = -u.average_gradient + face.eta * u.average_face_lifting};
          },
          .default_eta = [](const PenaltyScales& s) { return s.faces * superpenalty(s); }};
}

}  // namespace vmsdg
