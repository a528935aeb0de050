#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace vmsdg {

/// Our option for what other codes and textbooks call `name`, with its GROUP kept: -bc_flux_left
/// for -bc_neumann_left. Only for advice, since signs and arguments differ from code to code.
std::optional<std::string> our_word_for(std::string_view name);

}  // namespace vmsdg
