#include "problem/formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "formula/parser.hpp"
#include "petsc/error.hpp"
#include "problem/terms.hpp"

namespace vmsdg {

Formulas::Formulas(const ProblemSettings& settings) : in_time_(settings.in_time) {
  for (const auto& [name, input] : settings.fields) fields_[name] = graph_.input(input);
  const std::map<std::string, std::string>& texts = settings.constants;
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
  const Expr value = parse_formula(
      graph_, text,
      {.normal = origin.starts_with("-bc_"), .constants = &constants_, .fields = &fields_}, origin);
  const auto refuse = [&](const char* name, const char* advice) {
    throw InputError(fmt::format("{}: {} uses {}, or define it with -pde_param", origin,
                                 in_quotes(text), fmt::format("{}. {}", name, advice)));
  };
  if (graph_.uses(value, time_variable) && origin.starts_with("-monitor_"))
    refuse("t, and the choice of cells does not change in time", "Leave it out");
  if (graph_.uses(value, time_variable) && !in_time_)
    refuse("t, and this run is steady", "Give -ts_max_time for a run in time");
  if (graph_.uses(value, state_variable) && !may_use_state(origin)) {
    refuse("u, which cannot stand here",
           origin.starts_with("-pde_velocity")
               ? "Give transport that depends on u as a flux F(u) with -pde_flux"
               : "Use it in the diffusion, reaction, source, flux, -bc_flux and -bc_robin only");
  }
  return value;
}

bool may_use_state(std::string_view option) {
  const std::string name = lower_case(option);
  return name.starts_with("-bc_flux") || name.starts_with("-bc_robin") ||
         name.starts_with("-bc_total_flux") ||
         std::ranges::any_of(equation_terms(), [&](const Term& term) {
           return term.may_use_state && name.starts_with(term.option);
         });
}

std::vector<Setting> Formulas::read(const std::vector<GivenData>& data, double spacing) {
  std::vector<Setting> settings;
  for (const GivenData& given : data) {
    Setting& setting = settings.emplace_back(Setting{given});
    if (!given.functions.empty()) {
      setting.texts.assign(given.functions.size(), "a C++ function");
      for (const Function& function : given.functions) {
        setting.entries.push_back(graph_.external(function, spacing));
      }
      continue;
    }
    for (const std::string& text : given.texts) {
      const std::string origin = given.texts.size() == 1 ? given.name
                                                         : fmt::format("{}, entry {}", given.name,
                                                                       setting.entries.size() + 1);
      setting.entries.push_back(parse(origin, text));
    }
  }
  return settings;
}

bool uses_state(const ProblemSettings& settings) {
  Formulas formulas(settings);
  return std::ranges::any_of(formulas.read(settings.data, 1), [&](const Setting& setting) {
    return setting.base == "-pde_flux" || std::ranges::any_of(setting.entries, [&](Expr e) {
             return formulas.graph().uses(e, state_variable);
           });
  });
}

double constant_entry(const FormulaGraph& graph, const Setting& setting, int entry) {
  const auto value = graph.constant_value(setting.entries[entry]);
  if (value && std::isfinite(*value)) return *value;
  throw InputError(fmt::format("{}: {} must be a finite number, or a formula in the constants",
                               setting.name, in_quotes(setting.texts[entry])));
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
