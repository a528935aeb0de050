#include "options/options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <petscsys.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/words.hpp"
#include "options/other_words.hpp"
#include "options/reader.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

constexpr std::size_t max_options = 10000;
constexpr std::size_t max_parameters = 10000;
constexpr std::size_t max_name_length = 250;

/// PETSc would take these without a value and do nothing.
bool petsc_needs_value(std::string_view name) {
  constexpr std::string_view ends[] = {"_type", "_rtol", "_atol", "_max_it", "_dim", "_box_faces"};
  return std::any_of(std::begin(ends), std::end(ends),
                     [&](std::string_view end) { return name.ends_with(end); });
}

/// Whether a name is one keystroke from one of ours, as -ouput and -bcflux_wall are.
bool is_slip_for_ours(std::string_view name) {
  for (const OptionSpec& spec : option_table()) {
    for (std::size_t length = spec.name.size() - 1; length <= spec.name.size() + 1; ++length) {
      const bool ends = length == name.size() ||
                        (!spec.suffix.empty() && length < name.size() && name[length] == '_');
      if (ends && length >= 5 && edit_distance(name.substr(0, length), spec.name) <= 1 &&
          is_own_option(spec.name)) {
        return true;
      }
    }
  }
  return false;
}

/// A sentence or two with a blank after them, or nothing if no option is near. The mesh is not read
/// yet, so its groups are unknown.
std::string suggestion_for(const std::string& whole_name) {
  const std::string name = without_unknown(whole_name);
  const std::string nearest = nearest_option(name);
  const OptionSpec& spec = *find_spec(nearest);
  const bool foreign = our_word_for(name).has_value();
  const bool near = 3 * edit_distance(name, nearest) < name.size() ||
                    nearest.find(name.substr(1)) != std::string::npos;
  if (!foreign && !near) return "";
  const std::string meaning = foreign ? fmt::format(" {} ({})", spec.argument, spec.help) : "";
  const auto in_full = [&](std::string_view plain) {
    const std::string full = with_unknown(unknown_of(whole_name), plain);
    return find_spec(full) != nullptr ? full : std::string(plain);
  };
  std::string text = fmt::format("Did you mean {}{}? ", in_full(nearest), meaning);
  if (spec.suffix == "GROUP" && nearest != spec.name) {
    text += fmt::format("That is if the mesh has a group {}; else write {}. ",
                        in_quotes(nearest.substr(spec.name.size() + 1)), in_full(spec.name));
  }
  return text;
}

void refuse_if_misspelt(const std::string& name) {
  if (name.find('=') != std::string::npos) {
    throw InputError(fmt::format("{} is not an option. Put a space, not '=', before the value",
                                 in_quotes(name)));
  }
  if (!starts_like_ours(name) && !is_slip_for_ours(name)) return;
  throw InputError(fmt::format("{} is not an option. {}-help lists them all", in_quotes(name),
                               suggestion_for(name)));
}

void require_fitting_value(const OptionSpec& spec, const Option& option) {
  if (spec.takes == Takes::nothing) {
    if (option.value.empty() || to_truth(option.value)) return;
    throw InputError(
        fmt::format("{}: {} is neither true nor false. Give the option alone, or with "
                    "true or false",
                    option.name, in_quotes(option.value)));
  }
  if (option.value.empty()) {
    const bool one_parameter = spec.takes == Takes::parameters && option.name != spec.name;
    throw InputError(fmt::format("{0} needs a value: {0} {1}", option.name,
                                 one_parameter ? "VALUE" : spec.argument));
  }
}

std::string_view parameter_name(std::string_view entry) {
  return trimmed(entry.substr(0, entry.find('=')));
}

bool parentheses_balance(std::string_view text) {
  int depth = 0;
  for (const char c : text) {
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (depth < 0) return false;
  }
  return depth == 0;
}

/// A number or a list of them as PETSc can read it; anything else as it is.
std::string with_plain_numbers(const std::string& value) {
  const std::vector<std::string> entries = split_list(value);
  const auto is_number = [](const std::string& entry) { return to_number(entry).has_value(); };
  return std::all_of(entries.begin(), entries.end(), is_number) ? in_c_notation(value) : value;
}

double number_for(std::string_view name, std::string_view word) {
  if (const auto number = to_number(word)) return *number;
  throw InputError(
      fmt::format("{}: {} is not a number. Write it like 0.5 or 1e-3", name, in_quotes(word)));
}

}  // namespace

bool is_own_option(std::string_view name) {
  const OptionSpec* spec = find_spec(name);
  return spec != nullptr && !spec->name.starts_with("-dm_");
}

std::vector<std::string> split_list(std::string_view text) {
  std::vector<std::string> entries;
  if (trimmed(text).empty()) return entries;
  std::size_t start = 0;
  int depth = 0;
  for (std::size_t at = 0; at <= text.size(); ++at) {
    if (at == text.size() || (text[at] == ',' && depth == 0)) {
      entries.emplace_back(trimmed(text.substr(start, at - start)));
      start = at + 1;
    } else if (text[at] == '(') {
      ++depth;
    } else if (text[at] == ')' && depth > 0) {
      --depth;
    }
  }
  return entries;
}

std::pair<std::string, std::string> split_array_name(const std::string& text,
                                                     const std::filesystem::path& folder) {
  std::error_code ignored;
  for (std::size_t end = text.size(); end > 0 && end != std::string::npos;
       end = text.rfind(':', end - 1)) {
    if (is_regular_file(resolve_path({"", text.substr(0, end), folder}), ignored))
      return {text.substr(0, end), text.substr(std::min(end + 1, text.size()))};
  }
  const std::size_t colon = std::min(text.rfind(':'), text.size());
  return {text.substr(0, colon), text.substr(std::min(colon + 1, text.size()))};
}

Options Options::parse(const std::vector<std::string>& words) {
  OptionReader reader;
  reader.read_words(words);
  return reader.options();
}

void Options::set(Option option) {
  const auto is_control = [](unsigned char c) { return c < ' '; };
  std::replace_if(option.value.begin(), option.value.end(), is_control, ' ');
  option.value = std::string(trimmed(option.value));
  std::replace_if(
      option.name.begin(), option.name.end(), [](unsigned char c) { return c <= ' '; }, '_');
  if (option.name.size() > max_name_length || !is_option_name(option.name)) {
    throw InputError(fmt::format(
        "{} is not an option's name, which is a dash, a letter and at most {} characters in all",
        in_quotes(option.name), max_name_length));
  }

  const OptionSpec* spec = find_spec(option.name);
  const std::string unknown(unknown_of(option.name));
  if (spec == nullptr) {
    option.name = with_unknown(unknown, lower_case(without_unknown(option.name)));
    refuse_if_misspelt(option.name);
    if (option.value.empty() && petsc_needs_value(option.name)) {
      throw InputError(fmt::format("{} needs a value; -help lists the choices", option.name));
    }
    option.value = with_plain_numbers(option.value);
  } else {
    const std::string stem = with_unknown(unknown, spec->name);
    option.name.replace(0, stem.size(), stem);
    if (spec->takes == Takes::parameters && !unknown.empty()) {
      throw InputError(fmt::format(
          "{} is not an option: a name of {} means the same in the formulas of all unknowns. Leave "
          "out {}_, and give each value a name of its own",
          option.name, spec->name, unknown));
    }
    require_fitting_value(*spec, option);
    if (spec->name == "-unknowns")
      option.value = fmt::to_string(fmt::join(split_list(option.value), ","));
    if (spec->takes == Takes::output_file && option.value.starts_with("~/")) {
      option.value = resolve_path(option);  // no shell has seen a line of an options file
    }
    if (spec->takes == Takes::parameters) {
      option.value = with_parameters(std::string(spec->name), option);
      option.name = spec->name;
    }
  }
  erase(option.name);
  if (options_.size() == max_options) {
    throw InputError(fmt::format("there are more than {} options. Give fewer", max_options));
  }
  options_.push_back(std::move(option));
}

std::string Options::with_parameters(const std::string& list_name, const Option& option) const {
  if (!parentheses_balance(option.value)) {
    throw InputError(fmt::format("{}: the parentheses of {} do not pair up", option.name,
                                 in_quotes(option.value)));
  }
  std::vector<std::string> added = split_list(option.value);
  if (option.name != list_name) {
    if (added.size() != 1) {
      throw InputError(fmt::format("{}: {} is a list. Give one value, with a point for decimals",
                                   option.name, in_quotes(option.value)));
    }
    added[0] = option.name.substr(list_name.size() + 1) + "=" + added[0];
  }
  std::vector<std::string> entries = split_list(text(list_name).value_or(""));
  for (const std::string& entry : added) {
    const std::string_view name = parameter_name(entry);
    const std::size_t equals = entry.find('=');
    if (name.empty() || equals == std::string::npos || equals + 1 == entry.size() ||
        name.find_first_of("(),") != std::string_view::npos) {
      throw InputError(fmt::format("{}: {} is not NAME=VALUE. Write a list like a=1,b=0.5",
                                   list_name, in_quotes(entry)));
    }
    const auto has_name = [&](const std::string& old) { return parameter_name(old) == name; };
    // A quantity may use those before it, so one that a later option changes keeps its place.
    if (list_name == "-monitor_quantity") {
      if (std::ranges::count_if(added, has_name) > 1)
        throw InputError(fmt::format("{} has {} twice. Rename one", list_name, in_quotes(name)));
      if (const auto old = std::ranges::find_if(entries, has_name); old != entries.end()) {
        *old = entry;
        continue;
      }
    }
    std::erase_if(entries, has_name);
    std::string value(trimmed(entry.substr(equals + 1)));
    if (is_one_of(list_name, {"-pde_field", "-pde_table"})) {
      const auto [file, array] = split_array_name(value, option.folder);
      value = resolve_path({list_name, file, option.folder}).string() +
              (array.empty() ? "" : ":" + array);
    }
    entries.push_back(fmt::format("{}={}", name, value));
    if (entries.size() > max_parameters) {
      throw InputError(fmt::format("{} has more than {} names", list_name, max_parameters));
    }
  }
  return fmt::to_string(fmt::join(entries, ","));
}

void Options::set_default(const std::string& name, const std::string& value) {
  if (!has(name)) set({name, value, {}});
}

void Options::erase(std::string_view name) {
  if (const Option* option = find(name))
    options_.erase(options_.begin() + (option - options_.data()));
}

const Option* Options::find(std::string_view name) const {
  const auto found = std::ranges::find_if(
      options_, [&](const Option& option) { return same_but_for_case(option.name, name); });
  return found == options_.end() ? nullptr : &*found;
}

bool Options::has(std::string_view name) const { return find(name) != nullptr; }

std::string Options::name_for(std::string_view unknown, std::string_view name) const {
  const Option* own = unknown.empty() ? nullptr : find(with_unknown(unknown, name));
  return own != nullptr ? own->name : std::string(name);
}

std::optional<std::string> Options::text(std::string_view name) const {
  const Option* option = find(name);
  if (option == nullptr) return std::nullopt;
  if (PetscInitializeCalled && !is_own_option(name)) {
    PetscBool known = PETSC_FALSE;  // asking marks it as used, for -options_left
    (void)PetscOptionsHasName(nullptr, nullptr, option->name.c_str(), &known);
  }
  return option->value;
}

bool Options::flag(std::string_view name) const {
  const auto word = text(name);
  if (!word || word->empty()) return word.has_value();
  if (const auto truth = to_truth(*word)) return *truth;
  throw InputError(fmt::format("{}: {} is neither true nor false", name, in_quotes(*word)));
}

std::optional<int> Options::integer(std::string_view name, int lowest, int highest) const {
  const auto word = text(name);
  if (!word) return std::nullopt;
  const auto number = to_number(*word);
  if (number && *number == std::floor(*number) && *number >= lowest && *number <= highest) {
    return static_cast<int>(*number);
  }
  throw InputError(fmt::format("{}: {} is not a whole number {}", name, in_quotes(*word),
                               highest == std::numeric_limits<int>::max()
                                   ? fmt::format("of {} or more", lowest)
                                   : fmt::format("from {} to {}", lowest, highest)));
}

std::optional<double> Options::real(std::string_view name) const {
  const auto word = text(name);
  if (!word) return std::nullopt;
  return number_for(name, *word);
}

std::optional<std::vector<double>> Options::reals(std::string_view name) const {
  const auto list = text(name);
  if (!list) return std::nullopt;
  std::vector<double> numbers;
  for (const std::string& word : split_list(*list)) numbers.push_back(number_for(name, word));
  return numbers;
}

std::optional<std::string> Options::choice(std::string_view name,
                                           const std::vector<std::string>& valid) const {
  const auto word = text(name);
  if (!word) return std::nullopt;
  for (const std::string& candidate : valid) {
    if (same_but_for_case(candidate, *word)) return candidate;
  }
  throw InputError(fmt::format("{}: {} is not a choice. Choose one of {}", name, in_quotes(*word),
                               listed(valid)));
}

std::vector<std::pair<std::string, std::string>> Options::parameters(std::string_view name) const {
  std::vector<std::pair<std::string, std::string>> pairs;
  for (const std::string& entry : split_list(text(name).value_or("")))
    pairs.emplace_back(parameter_name(entry), entry.substr(entry.find('=') + 1));
  return pairs;
}

std::optional<std::filesystem::path> Options::input_path(std::string_view name) const {
  if (!text(name)) return std::nullopt;
  return resolve_path(*find(name));
}

std::vector<Option> Options::starting_with(std::string_view prefix) const {
  std::vector<Option> found;
  for (const Option& option : options_) {
    if (same_but_for_case(std::string_view(option.name).substr(0, prefix.size()), prefix)) {
      found.push_back(option);
    }
  }
  return found;
}

void Options::pass_to_petsc() const {
  for (const Option& option : options_) {
    if (is_own_option(option.name)) continue;
    const char* value = option.value.empty() ? nullptr : option.value.c_str();
    if (PetscOptionsSetValue(nullptr, option.name.c_str(), value) != 0) {
      throw InputError(
          fmt::format("PETSc has no room for the option {}. Give it fewer options", option.name));
    }
  }
}

}  // namespace vmsdg
