#pragma once

#include <vector>

#include "vmsdg/interface_model.hpp"

namespace vmsdg {

/// The choices of -dg_method. The first is the default.
std::vector<InterfaceModel> built_in_models();

/// The growth h^(−2p) that an inconsistent method's η needs for the full order, up to where
/// round-off would take more accuracy than the penalty gives.
double superpenalty(const PenaltyScales& scales);

}  // namespace vmsdg
