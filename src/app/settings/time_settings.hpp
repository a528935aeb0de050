#pragma once

#include <optional>

#include "discretization/mass/bounds.hpp"
#include "options/options.hpp"
#include "solver/time/time_settings.hpp"

namespace vmsdg {

/// None for a steady run, which refuses the options that need a time.
std::optional<TimeSettings> read_time_settings(const Options& options);

std::optional<ValueBounds> read_bounds(const Options& options);

}  // namespace vmsdg
