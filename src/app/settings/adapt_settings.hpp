#pragma once

#include "adapt/settings.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// None unless the run is to adapt its mesh.
std::optional<AdaptSettings> read_adapt_settings(const Options& options);

}  // namespace vmsdg
