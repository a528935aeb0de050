#pragma once

#include "discretization/space/scheme.hpp"

namespace vmsdg {

/// Interior penalty with faces about as stiff as those of a scheme with liftings. Where that scheme
/// is stable the two are spectrally close, so this one's preconditioner serves it.
Scheme penalty_stand_in(const Scheme& lifted);

}  // namespace vmsdg
