#include "models/interface/registry.hpp"

namespace vmsdg {

/// Bassi and Rebay: {u′} = 0 and {∇u′} = {r[ū]}  (tab:DGforms).
InterfaceModel bassi_rebay_1() {
  return {.name = "br1",
          .fine_scales = [](const CoarseTrace& u, const FaceParameters&) -> FineScaleTrace {
            return {.average = 0, .average_gradient = u.average_lifting};
          },
          .caveat = [](int) -> std::string {
            return "is only weakly stable: its matrix is singular on some meshes, and odd degrees "
                   "can lose an order; brezzi97 adds the missing penalty";
          }};
}

}  // namespace vmsdg
