#include "app/settings/unknown_names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "base/words.hpp"
#include "formula/parser.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Each brings seven names into the formulas of all, and a block into their Jacobian.
constexpr std::size_t max_unknowns = 200;

bool is_first_word_of_options(const std::string& lower) {
  const auto starts = [&](const OptionSpec& spec) {
    return spec.name.substr(1, spec.name.find('_') - 1) == lower;
  };
  return std::ranges::any_of(option_table(), starts) || lower.starts_with("petsc") ||
         is_one_of(lower,
                   {"ksp",    "snes",   "pc",   "npc",     "mg",        "sub",    "fieldsplit",
                    "mat",    "vec",    "log",  "options", "arguments", "prefix", "malloc",
                    "memory", "viewer", "draw", "help",    "version",   "info"});
}

/// Null if an unknown may have this name.
const char* fault_of_name(const std::string& name) {
  const auto is_plain = [](unsigned char c) { return c < 0x80 && std::isalnum(c) != 0; };
  const std::string lower = lower_case(name);
  if (name.find('_') != std::string::npos)
    return "a _ ends the name in -A_pde_source and in A_dx. Leave it out";
  if (!std::ranges::all_of(name, is_plain) || std::isdigit(name[0]) != 0)
    return "use the letters A to Z and digits, start with a letter, and put commas between names";
  if (name == "u") return "in each equation, u is that equation's own unknown. Choose another name";
  if (name == "t" || lower == "pi" || !is_free_name(name))
    return "formulas have it as a variable or a number. Choose another name";
  if (is_builtin_name(name) || is_one_of(name, {"integral", "maximum", "minimum", "at", "outflow"}))
    return "it is a function. Choose another name";
  if (is_first_word_of_options(lower))
    return "other options start with that word. Choose another name";
  if (is_one_of(name, {"time", "step", "dt", "flux", "cell", "group", "estimate"}))
    return "the outputs have arrays or columns of that name. Choose another name";
  return nullptr;
}

void require_declared(const std::vector<std::string>& names, const std::string& option) {
  const std::string_view unknown = unknown_of(option);
  const auto is_meant = [&](const std::string& name) { return same_but_for_case(name, unknown); };
  for (const std::string& name : names) {
    if (!unknown.empty() || !lower_case(option).starts_with(lower_case("-" + name + "_"))) continue;
    throw InputError(fmt::format(
        "{0} is not an option. Only -{1}_pde_, -{1}_bc_, -{1}_dg_ and -{1}_vms_ start one for {1} "
        "alone, and -fieldsplit_{1}_ one for its solver",
        option, name));
  }
  if (unknown.empty() || std::ranges::any_of(names, is_meant)) return;
  throw InputError(fmt::format(
      "{} is for an unknown {}, and {}", option, unknown,
      names.empty() ? fmt::format("there is no -unknowns. List all of them there, or write {}",
                                  without_unknown(option))
                    : fmt::format("-unknowns has only {}. Add it there, or correct the option",
                                  listed(names))));
}

}  // namespace

std::vector<std::string> read_unknown_names(const Options& options, const Functions& functions) {
  const std::string list = options.text("-unknowns").value_or("");
  std::vector<std::string> names = split_list(list);
  if (names.size() > max_unknowns)
    throw InputError(fmt::format("-unknowns has more than {} names. Give fewer", max_unknowns));
  for (auto name = names.begin(); name != names.end(); ++name) {
    if (name->empty()) {
      throw InputError(
          fmt::format("-unknowns: {} has an empty name. Write a list like A,B", in_quotes(list)));
    }
    if (const char* fault = fault_of_name(*name)) {
      throw InputError(
          fmt::format("-unknowns: {} cannot name an unknown: {}", in_quotes(*name), fault));
    }
    const auto twin = std::find_if(names.begin(), name, [&](const std::string& earlier) {
      return same_but_for_case(earlier, *name);
    });
    if (twin == name) continue;
    throw InputError(*twin == *name
                         ? fmt::format("-unknowns has {} twice. Drop or rename one", *name)
                         : fmt::format("-unknowns: {} and {} differ only in letter case, which "
                                       "options do not tell apart. Rename one",
                                       *twin, *name));
  }
  for (const Option& option : options.all()) require_declared(names, option.name);
  for (const auto& function : functions) require_declared(names, function.first);
  for (const char* option : {"-pde_param", "-pde_field", "-pde_table", "-monitor_quantity"}) {
    for (const auto& entry : options.parameters(option))
      require_apart_from_unknowns(names, entry.first, option);
  }
  return names;
}

void require_apart_from_unknowns(const std::vector<std::string>& unknowns, const std::string& name,
                                 const char* option) {
  const std::string stem = name.substr(0, name.find('_'));
  if (std::ranges::count(unknowns, stem) == 0 ||
      !is_one_of(name.substr(stem.size()),
                 {"", "_dx", "_dy", "_dz", "_total_flux_x", "_total_flux_y", "_total_flux_z"}))
    return;
  throw InputError(
      fmt::format("-unknowns and {} both define {}{}. Rename one", option, name,
                  name == stem ? "" : fmt::format(", which comes with the unknown {}", stem)));
}

}  // namespace vmsdg
