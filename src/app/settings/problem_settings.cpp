#include "app/settings/problem_settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "app/settings/unknown_names.hpp"
#include "base/words.hpp"
#include "formula/parser.hpp"
#include "mesh/fields/field_inputs.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "problem/formulas.hpp"

namespace vmsdg {
namespace {

using ParameterTexts = std::map<std::string, std::string>;

ParameterTexts parameter_texts(const Options& options) {
  ParameterTexts texts;
  for (const auto& [name, text] : options.parameters("-pde_param")) {
    if (!is_free_name(name)) {
      throw InputError(fmt::format(
          "-pde_param: {} cannot name a constant. Use letters, digits and _, start with a letter, "
          "and avoid x, y, z, nx, ny, nz and pi",
          in_quotes(name)));
    }
    texts[name] = text;
  }
  return texts;
}

const OptionSpec* problem_spec(std::string_view name) {
  const OptionSpec* spec = find_spec(name);
  const bool ours = spec != nullptr && spec->takes == Takes::formulas &&
                    (spec->name.starts_with("-pde_") || spec->name.starts_with("-bc_"));
  return ours ? spec : nullptr;
}

GivenData named_data(const std::string& name, const OptionSpec& spec) {
  const std::string plain = without_unknown(name);
  return {.name = name,
          .base = std::string(spec.name),
          .group = plain.substr(std::min(plain.size(), spec.name.size() + 1)),
          .own = plain != name};
}

GivenData data_from_functions(const std::string& name, const std::vector<Function>& list) {
  const OptionSpec* spec = problem_spec(name);
  if (spec == nullptr) {
    throw InputError(fmt::format(
        "a C++ function is given for {}, which is no coefficient or boundary condition. The "
        "nearest option is {}",
        in_quotes(name), nearest_option(name)));
  }
  if (std::any_of(list.begin(), list.end(), [](const Function& function) { return !function; })) {
    throw InputError(fmt::format("a C++ function for {} is empty", name));
  }
  GivenData given = named_data(name, *spec);
  given.functions = list;
  given.place = -1;  // the program's, which no option shares
  return given;
}

/// A misspelt constant would change nothing.
void report_idle_constants(const Options& options, const ParameterTexts& texts) {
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
  for (const auto& quantity : options.parameters("-monitor_quantity")) note_names(quantity.second);
  for (const std::string& unknown : split_list(options.text("-unknowns").value_or("")))
    used.erase(unknown);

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
  if (!idle.empty())
    warn(Concern::options, fmt::format("-pde_param: no formula uses {}", listed(idle)));
}

void report_idle_tables(const Options& options, const NamedTables& tables) {
  if (tables.empty()) return;
  std::set<std::string> called;
  for (const Option& option : options.all()) {
    if (!is_own_option(option.name) || option.name == "-pde_table") continue;
    for (const std::string& name : calls_in_formula(option.value)) called.insert(lower_case(name));
  }
  for (const auto& table : tables) {
    if (!called.contains(lower_case(table.first)))
      warn(Concern::options, fmt::format("-pde_table: no formula uses {}", table.first));
  }
}

void check_field_names(const ProblemSettings& settings, const Fields& fields,
                       const std::string& monitors) {
  std::vector<std::string> used = names_in_formula(monitors);
  for (const auto& named : settings.constants)
    std::ranges::copy(names_in_formula(named.second), std::back_inserter(used));
  for (const GivenData& given : settings.data) {
    for (const std::string& text : given.texts)
      std::ranges::copy(names_in_formula(text), std::back_inserter(used));
  }
  for (const auto& field : fields) {
    const std::string& name = field.first;
    if (settings.constants.contains(name))
      throw InputError(fmt::format("-pde_field and -pde_param both define {}. Rename one", name));
    if (name == "t" && settings.in_time)
      throw InputError("-pde_field: a field named t would hide the time. Rename it");
    if (std::ranges::none_of(used, [&](const std::string& word) {
          return word == name || word.starts_with(name + "_");
        }))
      warn(Concern::options, fmt::format("-pde_field: no formula uses {}", name));
  }
}

/// A constant wins over t and u, in any letter case.
void warn_of_hidden_names(const ProblemSettings& settings, const Formulas& formulas) {
  std::set<std::string> used;
  for (const auto& constant : settings.constants) {
    for (std::string& name : names_in_formula(constant.second)) used.insert(std::move(name));
  }
  for (const GivenData& given : settings.data) {
    for (const std::string& text : given.texts) {
      for (std::string& name : names_in_formula(text)) used.insert(std::move(name));
    }
  }
  // Who writes both U and u, and defines only one, means two things by them.
  const auto is_spelt_twice = [&](const std::string& small, const std::string& capital) {
    const auto is_defined = [&](const std::string& name) {
      return settings.constants.contains(name) || settings.fields.contains(name);
    };
    return used.contains(capital) && is_defined(small) != is_defined(capital);
  };
  for (const GivenData& given : settings.data) {
    for (const std::string& text : given.texts) {
      for (const std::string& name : formulas.names_behind(text)) {
        if (name != "t" && name != "u") continue;
        if (settings.fields.contains(name) && !settings.constants.contains(name)) continue;
        const bool needed = is_spelt_twice(name, name == "t" ? "T" : "U") ||
                            (name == "t" ? settings.in_time
                                         : given.base == "-pde_flux" ||
                                               (settings.in_time && may_use_state(given.base)));
        for (const auto& constant : settings.constants) {
          if (!needed || !same_but_for_case(constant.first, name)) continue;
          if (constant.first != name && formulas.varies(constant.first)) continue;
          warn(Concern::options,
               fmt::format("in {}, {} is the constant {} of -pde_param, which hides the {}. If "
                           "that is not meant, rename the constant",
                           given.name, name, constant.first, name == "t" ? "time" : "unknown"));
        }
      }
    }
  }
}

int radial_power_of(const Options& options) {
  const bool around_axis = options.flag("-mesh_axisymmetric");
  if (!options.flag("-mesh_spherical")) return around_axis ? 1 : 0;
  if (!around_axis) return 2;
  throw InputError(
      "-mesh_axisymmetric does not go with -mesh_spherical: one makes a cylinder of a 1-D mesh, "
      "and the other a sphere. Give one of them");
}

/// Those of all unknowns' data that are shared, or the unknown's own.
std::vector<GivenData> data_for(std::vector<GivenData> data, const std::string& unknown) {
  std::erase_if(data, [&](const GivenData& given) {
    return given.own && !same_but_for_case(unknown_of(given.name), unknown);
  });
  return data;
}

std::vector<ProblemSettings> split_by_unknown(ProblemSettings all,
                                              const std::vector<std::string>& names) {
  if (names.empty()) return {std::move(all)};
  for (const std::string& name : names) {
    const std::vector<GivenData> data = data_for(all.data, name);
    NamedUnknown& unknown = all.unknowns.emplace_back(NamedUnknown{name});
    if (const GivenData* exact = in_force(data, "-pde_exact")) unknown.exact = *exact;
  }
  std::vector<ProblemSettings> problems(names.size(), all);
  for (int number = 0; number < std::ssize(names); ++number) {
    problems[number].data = data_for(all.data, names[number]);
    problems[number].own = number;
  }
  return problems;
}

}  // namespace

std::vector<ProblemSettings> read_problems(const Options& options, const Functions& functions,
                                           const Fields& fields, const NamedTables& tables) {
  const std::vector<std::string> names = read_unknown_names(options, functions);
  ProblemSettings settings{parameter_texts(options),
                           {},
                           options.has("-ts_max_time"),
                           radial_power_of(options),
                           inputs_of(fields)};
  settings.tables = tables;
  for (const auto& input : settings.fields)
    require_apart_from_unknowns(names, input.first, "-pde_field");
  for (const auto& [name, list] : functions) {
    if (problem_spec(name) != nullptr && options.has(name)) continue;
    settings.data.push_back(data_from_functions(name, list));
  }
  for (const Option& option : options.all()) {
    const OptionSpec* spec = problem_spec(option.name);
    if (spec == nullptr) continue;
    GivenData& given = settings.data.emplace_back(named_data(option.name, *spec));
    given.texts = split_list(option.value);
    given.place = option.place;
  }

  std::vector<ProblemSettings> problems = split_by_unknown(settings, names);
  std::vector<Formulas> formulas(problems.begin(), problems.end());
  for (std::size_t i = 0; i < problems.size(); ++i) formulas[i].read(problems[i].data, 1);
  if (const auto where = options.text("-monitor_where"))
    formulas[0].parse("-monitor_where", *where);
  report_idle_constants(options, settings.constants);
  report_idle_tables(options, tables);
  check_field_names(settings, fields,
                    options.text("-monitor_where").value_or("") + "," +
                        options.text("-monitor_quantity").value_or(""));
  for (std::size_t i = 0; i < problems.size(); ++i) warn_of_hidden_names(problems[i], formulas[i]);
  return problems;
}

}  // namespace vmsdg
