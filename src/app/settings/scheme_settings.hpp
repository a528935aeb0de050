#pragma once

#include "discretization/space/scheme.hpp"
#include "options/options.hpp"

namespace vmsdg {

/// The -dg_ and -vms_ options that hold for `unknown`. `further_models` join the choices of
/// -dg_method.
Scheme read_scheme(const Options& options, const std::vector<InterfaceModel>& further_models = {},
                   std::string_view unknown = {});

}  // namespace vmsdg
