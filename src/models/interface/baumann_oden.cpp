#include "models/interface/registry.hpp"

namespace vmsdg {

/// Baumann and Oden: NIPG without its penalty  (tab:DGforms).
InterfaceModel baumann_oden() {
  return {.name = "baumann_oden",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters&) -> FineScaleTrace {
            return {.average = u.jump, .average_gradient = 0};
          },
          .caveat = [](int degree) -> std::string {
            return degree > 1 ? "" : "is unstable at degree 1; use -dg_degree 2 or more, or nipg";
          }};
}

}  // namespace vmsdg
