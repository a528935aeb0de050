#pragma once

#include <span>
#include <string>
#include <string_view>

namespace vmsdg {

/// What follows an option's name.
enum class Takes {
  nothing,     ///< or a word for true or false
  word,        ///< a number or a choice
  formulas,    ///< one or a list; also a list of numbers
  parameters,  ///< name=value,...
  input_file,
  output_file
};

/// A row of the table of the program's options.
struct OptionSpec {
  std::string_view section;
  std::string_view name;
  std::string_view suffix;  ///< "GROUP" or "NAME" if the name may go on after an underscore
  Takes takes;
  std::string_view argument;
  std::string_view fallback;  ///< the default, in words
  std::string_view help;
};

std::span<const OptionSpec> option_table();

/// The A of -A_pde_..., -A_bc_..., -A_dg_... or -A_vms_..., as typed; empty for any other name.
std::string_view unknown_of(std::string_view name);

/// -pde_source for -A_pde_source; any other name as it is.
std::string without_unknown(std::string_view name);

/// The reverse. An empty `unknown` changes nothing.
std::string with_unknown(std::string_view unknown, std::string_view name);

/// The row of an option, in any letter case and with any unknown or suffix; or null.
const OptionSpec* find_spec(std::string_view name);

/// Whether a name starts as only the program's own options do.
bool starts_like_ours(std::string_view name);

/// The real option that is nearest to a wrong name. Keeps what looks like a GROUP.
std::string nearest_option(std::string_view name);

/// The texts of -help and of -help intro.
std::string help_text();
std::string intro_text();

}  // namespace vmsdg
