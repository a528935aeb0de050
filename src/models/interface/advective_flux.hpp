#pragma once

#include <cstdint>

namespace vmsdg {

enum class AdvectiveFlux : std::uint8_t { upwind, central };

/// The fine-scale part a·n {u′} of the advective flux a·n ({ū} + {u′}). Upwinding models it as
/// ½|a·n|[ū]  (upwFWM); the central flux drops it.
inline double advected_fine_scales(AdvectiveFlux flux, double normal_velocity, double jump) {
  const double speed = normal_velocity < 0 ? -normal_velocity : normal_velocity;
  return flux == AdvectiveFlux::upwind ? speed * jump / 2 : 0;
}

}  // namespace vmsdg
