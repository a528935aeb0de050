#include "problem/formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/words.hpp"
#include "formula/parser.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

using ParameterTexts = std::map<std::string, std::string>;

ParameterTexts parameter_texts(const Options& options) {
  ParameterTexts texts;
  for (const std::string& entry : split_list(options.text("-pde_param").value_or(""))) {
    const std::string name = entry.substr(0, entry.find('='));
    if (!is_free_name(name)) {
      throw InputError(fmt::format(
          "-pde_param: {} cannot name a constant. Use letters, digits and _, start with a letter, "
          "and avoid x, y, z, nx, ny, nz and pi",
          in_quotes(name)));
    }
    texts[name] = entry.substr(name.size() + 1);
  }
  return texts;
}

const OptionSpec* problem_spec(std::string_view name) {
  const OptionSpec* spec = find_spec(name);
  const bool ours = spec != nullptr && spec->takes == Takes::formulas &&
                    (spec->name.starts_with("-pde_") || spec->name.starts_with("-bc_"));
  return ours ? spec : nullptr;
}

Setting empty_setting(const std::string& name, const OptionSpec& spec) {
  return {name, spec.name, name.substr(std::min(name.size(), spec.name.size() + 1)), {}, {}};
}

}  // namespace

Formulas::Formulas(const Options& options) {
  const ParameterTexts texts = parameter_texts(options);

  // A constant may use others, in any order: take those that wait for none, round by round.
  std::map<std::string, std::vector<std::string>> waiting;
  for (const auto& [name, text] : texts) {
    std::vector<std::string>& needs = waiting[name];
    for (const std::string& used : names_in_formula(text)) {
      if (texts.contains(used)) {
        needs.push_back(used);
        continue;
      }
      for (const auto& other : texts) {
        if (is_free_name(used) && same_but_for_case(other.first, used))
          needs.push_back(other.first);
      }
    }
  }
  while (!waiting.empty()) {
    const std::size_t settled = std::erase_if(waiting, [&](const auto& entry) {
      const auto known = [&](const std::string& need) { return constants_.contains(need); };
      if (!std::all_of(entry.second.begin(), entry.second.end(), known)) return false;
      const std::string origin = "-pde_param " + entry.first;
      const std::string& text = texts.at(entry.first);
      const Expr value =
          parse_formula(graph_, text, {.position = false, .constants = &constants_}, origin);
      if (!std::isfinite(graph_.step(value).value)) {
        throw InputError(fmt::format("{}: {} is not a finite number", origin, in_quotes(text)));
      }
      constants_[entry.first] = value;
      return true;
    });
    if (settled > 0) continue;
    std::vector<std::string> names;
    for (const auto& entry : waiting) names.push_back(entry.first);
    throw InputError(
        fmt::format("-pde_param: the definitions of {} go in a circle. Give one of "
                    "them a number",
                    listed(names)));
  }
}

Expr Formulas::parse(const std::string& origin, std::string_view text) {
  return parse_formula(graph_, text,
                       {.normal = origin.starts_with("-bc_"), .constants = &constants_}, origin);
}

std::vector<Setting> Formulas::read_settings(const Options& options, const Functions& functions,
                                             double spacing) {
  std::vector<Setting> settings;
  for (const auto& [name, list] : functions) {
    const OptionSpec* spec = problem_spec(name);
    if (spec == nullptr) {
      throw InputError(fmt::format(
          "a C++ function is given for {}, which is no coefficient or boundary condition. The "
          "nearest option is {}",
          in_quotes(name), nearest_option(name)));
    }
    if (options.has(name)) continue;
    Setting& setting = settings.emplace_back(empty_setting(name, *spec));
    for (const Function& function : list) {
      if (!function) throw InputError(fmt::format("a C++ function for {} is empty", name));
      setting.texts.emplace_back("a C++ function");
      setting.entries.push_back(graph_.external(function, spacing));
    }
  }
  for (const Option& option : options.all()) {
    const OptionSpec* spec = problem_spec(option.name);
    if (spec == nullptr) continue;
    Setting& setting = settings.emplace_back(empty_setting(option.name, *spec));
    setting.texts = split_list(option.value);
    for (const std::string& text : setting.texts) {
      const std::string origin =
          setting.texts.size() == 1
              ? option.name
              : fmt::format("{}, entry {}", option.name, setting.entries.size() + 1);
      setting.entries.push_back(parse(origin, text));
    }
  }
  return settings;
}

void report_idle_constants(const Options& options) {
  const ParameterTexts texts = parameter_texts(options);
  if (texts.empty()) return;
  std::set<std::string> used;
  const auto note_names = [&](const std::string& formula) {
    for (std::string& name : names_in_formula(formula)) used.insert(std::move(name));
  };
  std::map<std::string, std::vector<std::string>> spellings;
  for (const auto& [name, text] : texts) {
    spellings[lower_case(name)].push_back(name);
    note_names(text);
  }
  for (const Option& option : options.all()) {
    const OptionSpec* spec = find_spec(option.name);
    if (spec != nullptr && spec->takes == Takes::formulas) note_names(option.value);
  }

  std::vector<std::string> idle;
  for (const auto& entry : texts) {
    const std::string& name = entry.first;
    if (used.contains(name)) continue;
    // T and t may both be constants. But if no formula uses one, it was meant for the other.
    const std::vector<std::string>& twins = spellings[lower_case(name)];
    if (twins.size() > 1) {
      throw InputError(
          fmt::format("-pde_param: {} differ only in letter case, and no formula uses "
                      "{}. Spell them alike, or drop one",
                      listed(twins), name));
    }
    const auto spells_it = [&](const std::string& word) {
      return same_but_for_case(word, name) && is_free_name(word);
    };
    if (std::none_of(used.begin(), used.end(), spells_it)) idle.push_back(name);
  }
  if (!idle.empty()) warn(fmt::format("-pde_param: no formula uses {}", listed(idle)));
}

void require_entries(const Setting& setting, const std::vector<int>& allowed,
                     const std::string& wanted) {
  const int count = static_cast<int>(setting.entries.size());
  if (std::find(allowed.begin(), allowed.end(), count) != allowed.end()) return;
  throw InputError(fmt::format("{}: {} has {} {}, but it takes {}{}", setting.name,
                               in_quotes(listed(setting.texts)), count,
                               count == 1 ? "entry" : "entries", wanted,
                               count > allowed[0] ? ". Write decimals with a point" : ""));
}

}  // namespace vmsdg
