#pragma once

#include "io/output.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// Every file that the options name. A .h5 keeps the options as they are now, so add the defaults
/// and those of -load first.
OutputSettings read_output_settings(const Options& options);

}  // namespace vmsdg
