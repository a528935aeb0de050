#include "models/interface/registry.hpp"

namespace vmsdg {

/// Babuška and Zlámal: the fine scales cancel both consistency terms and leave the penalty alone
/// (tab:DGforms).
InterfaceModel babuska_zlamal() {
  return {
      .name = "babuska_zlamal",
      .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
        return {.average = u.jump / 2,
                .average_gradient = -u.average_gradient - face.eta / face.h * u.jump};
      },
      .default_eta = [](const PenaltyScales& s) { return s.interior_penalty * superpenalty(s); }};
}

}  // namespace vmsdg
