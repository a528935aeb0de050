#pragma once

#include <string>
#include <vector>

#include "options/options.hpp"
#include "vmsdg/functions.hpp"

namespace vmsdg {

/// Those of -unknowns; none without it. Refuses a name that is taken, and an option or a C++
/// function for an unknown that is not among them.
std::vector<std::string> read_unknown_names(const Options& options, const Functions& functions);

/// Refuses a name that -unknowns gives to formulas too, as A or as A_dx. `option` defines it.
void require_apart_from_unknowns(const std::vector<std::string>& unknowns, const std::string& name,
                                 const char* option);

}  // namespace vmsdg
