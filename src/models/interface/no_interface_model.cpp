#include "models/interface/registry.hpp"

namespace vmsdg {

/// Drops the fine scales on faces: the coarse-scale terms of (coarsescale3) alone.
InterfaceModel no_interface_model() {
  return {.name = "none",
          .fine_scales = [](const CoarseTrace&, const FaceParameters&) { return FineScaleTrace{}; },
          .caveat = [](int) -> std::string {
            return "has no penalty, so its matrix is indefinite and can be singular";
          }};
}

}  // namespace vmsdg
