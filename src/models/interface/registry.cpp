#include "models/interface/registry.hpp"

#include <algorithm>
#include <cmath>

namespace vmsdg {

InterfaceModel interior_penalty(), nipg(), baumann_oden(), babuska_zlamal(), bassi_rebay_1(),
    bassi_rebay_2(), brezzi_1997(), brezzi_2000(), local_dg(), no_interface_model();

std::vector<InterfaceModel> built_in_models() {
  return {
      interior_penalty(), nipg(),        baumann_oden(), babuska_zlamal(), bassi_rebay_1(),
      bassi_rebay_2(),    brezzi_1997(), brezzi_2000(),  local_dg(),       no_interface_model()};
}

double superpenalty(const PenaltyScales& scales) {
  // The consistency error h/η meets the round-off error ε η/h² at η² = h³/ε.
  const double affordable = 1e9 * std::pow(scales.relative_h, 1.5) / scales.interior_penalty;
  return std::max(1.0, std::min(std::pow(scales.relative_h, -2 * scales.degree), affordable));
}

}  // namespace vmsdg
