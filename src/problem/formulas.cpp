#include "problem/formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "formula/parser.hpp"
#include "formula/unknown_input.hpp"
#include "petsc/error.hpp"
#include "problem/contact.hpp"
#include "problem/terms.hpp"

namespace vmsdg {

namespace {

using ParameterNeeds = std::map<std::string, std::vector<std::string>>;

/// Each of these waits for another of them, so following the needs leads round a circle.
[[noreturn]] void refuse_circle(const ParameterNeeds& waiting) {
  std::vector<std::string> path{waiting.begin()->first};
  while (std::ranges::count(path, path.back()) == 1) {
    path.push_back(*std::ranges::find_if(
        waiting.at(path.back()), [&](const std::string& need) { return waiting.contains(need); }));
  }
  path.erase(path.begin(), std::ranges::find(path, path.back()));
  std::vector<std::string> links;
  for (std::size_t i = 1; i < path.size(); ++i) links.push_back(path[i - 1] + " uses " + path[i]);
  throw InputError(
      fmt::format("-pde_param: the definitions go in a circle: {}. Define one without the other",
                  listed(links)));
}

std::string advice_on_state(std::string_view option) {
  return option.starts_with("-pde_velocity")
             ? "Give transport that depends on u as a flux F(u) with -pde_flux"
             : "Use it in the diffusion, reaction, source, flux, capacity and storage, and in the "
               "conditions other than -bc_dirichlet";
}

std::vector<const UnknownInput*> unknown_inputs(const FormulaGraph& graph, Expr value) {
  std::vector<const UnknownInput*> inputs;
  for (const Expr e : graph.steps_of(value)) {
    if (const UnknownInput* input = as_unknown(graph.input_at(e))) inputs.push_back(input);
  }
  return inputs;
}

}  // namespace

Formulas::Formulas(const ProblemSettings& settings)
    : in_time_(settings.in_time), texts_(settings.constants), tables_(settings.tables) {
  for (const auto& [name, input] : settings.fields) fields_[name] = graph_.input(input);
  if (!texts_.contains("u_other") &&
      std::ranges::count(settings.data, "-bc_contact", &GivenData::base) > 0)
    fields_.try_emplace("u_other", graph_.input(other_side()));
  for (int number = 0; number < std::ssize(settings.unknowns); ++number)
    define_unknown(settings.unknowns[number].name, number, number == settings.own);
  define_parameters();
}

void Formulas::define_unknown(const std::string& name, int number, bool is_own) {
  const auto value = std::make_shared<UnknownInput>(name, UnknownPart{number});
  if (is_own) own_name_ = name;
  fields_[name] = is_own ? graph_.variable(state_variable) : graph_.input(value);
  for (int axis = 0; axis < 3; ++axis) {
    const auto flux = std::make_shared<UnknownInput>(name, UnknownPart{number, axis});
    for (const auto& part : {value->derivative(axis), std::shared_ptr<const Input>(flux)})
      fields_[as_unknown(part.get())->spelling()] = graph_.input(part);
  }
}

std::vector<std::string> Formulas::parameters_for(const std::string& name) const {
  if (texts_.contains(name)) return {name};
  std::vector<std::string> found;
  if (fields_.contains(name) || !is_free_name(name)) return found;
  for (const auto& other : texts_) {
    if (same_but_for_case(other.first, name)) found.push_back(other.first);
  }
  return found;
}

/// One may use others, in any order: takes those that wait for none, round by round.
void Formulas::define_parameters() {
  ParameterNeeds waiting;
  for (const auto& [name, text] : texts_) {
    std::vector<std::string>& needs = waiting[name];
    for (const std::string& used : names_in_formula(text)) {
      // t stands for a constant T, but not for a named formula T.
      if (is_one_of(used, {"t", "u"}) && !texts_.contains(used)) {
        for (const std::string& twin : parameters_for(used)) {
          if (is_written_as_constant(twin)) needs.push_back(twin);
        }
      } else {
        std::ranges::copy(parameters_for(used), std::back_inserter(needs));
      }
    }
  }
  const auto define = [&](const auto& entry) {
    const auto known = [&](const std::string& need) { return constants_.contains(need); };
    if (!std::ranges::all_of(entry.second, known)) return false;
    const std::string origin = "-pde_param " + entry.first;
    const std::string& text = texts_.at(entry.first);
    const Expr value = parse_formula(
        graph_, text,
        {.normal = true, .constants = &constants_, .fields = &fields_, .tables = &tables_}, origin);
    if (!std::isfinite(graph_.step(value).value))
      throw InputError(fmt::format("{}: {} is not a finite number", origin, in_quotes(text)));
    constants_[entry.first] = value;
    return true;
  };
  while (!waiting.empty()) {
    if (std::erase_if(waiting, define) == 0) refuse_circle(waiting);
  }
}

/// Whether its definition rests on numbers alone, and so on no t or u that would stand for itself.
bool Formulas::is_written_as_constant(const std::string& name) const {
  return std::ranges::all_of(names_behind(texts_.at(name)), [&](const std::string& used) {
    const std::vector<std::string> meant = parameters_for(used);
    if (meant.empty()) return same_but_for_case(used, "pi") || used == "π";
    return std::ranges::count(meant, name) == 0;
  });
}

std::set<std::string> Formulas::names_behind(std::string_view text) const {
  std::set<std::string> names;
  for (std::vector<std::string_view> open{text}; !open.empty();) {
    const std::vector<std::string> found = names_in_formula(open.back());
    open.pop_back();
    for (const std::string& name : found) {
      if (!names.insert(name).second) continue;
      for (const std::string& parameter : parameters_for(name)) {
        const bool is_constant = constants_.contains(parameter) && !varies(parameter);
        if (!is_constant) open.emplace_back(texts_.at(parameter));
      }
    }
  }
  return names;
}

std::string Formulas::route_of(std::string_view text, unsigned variables) const {
  for (const std::string& name : names_in_formula(text)) {
    if (is_one_of(name, {"t", "u"}) && !texts_.contains(name)) continue;
    for (const std::string& parameter : parameters_for(name)) {
      if ((graph_.variables_of(constants_.at(parameter)) & variables) != 0)
        return fmt::format("{}={}", parameter, texts_.at(parameter));
    }
  }
  return "";
}

Expr Formulas::parse(const std::string& origin, std::string_view text,
                     std::span<const ReadPart> read) {
  const Expr value = parse_for(origin, origin, text, read);
  if (const std::string fault = fault_of_own(origin, origin, text, value); !fault.empty())
    throw InputError(fault);
  return value;
}

Expr Formulas::parse_for(std::string_view option, const std::string& origin, std::string_view text,
                         std::span<const ReadPart> read) {
  const bool on_boundary = option.starts_with("-bc_") || option.starts_with("-monitor_quantity");
  const Expr value = parse_formula(graph_, text,
                                   {.normal = on_boundary,
                                    .constants = &constants_,
                                    .fields = &fields_,
                                    .tables = &tables_,
                                    .read = read},
                                   origin);
  const auto refuse = [&](const char* name, const char* advice) {
    constexpr unsigned normal = 0b111000;
    const unsigned variables = name[0] == 't'   ? 1U << time_variable
                               : name[0] == 'u' ? 1U << state_variable
                                                : normal;
    const std::string route = route_of(text, variables);
    throw InputError(fmt::format("{}: {} uses {}. {}{}", origin, in_quotes(text), name, advice,
                                 route.empty() ? ", or define it with -pde_param"
                                               : ". It comes from -pde_param " + in_quotes(route)));
  };
  if ((graph_.variables_of(value) >> 3 & 0b111) != 0 && !on_boundary)
    refuse("nx, ny or nz, which exist only in boundary conditions", "Leave it out");
  if (graph_.uses(value, time_variable) && option.starts_with("-monitor_where"))
    refuse("t, and the choice of cells does not change in time", "Leave it out");
  if (graph_.uses(value, time_variable) && !in_time_)
    refuse("t, and this run is steady", "Give -ts_max_time for a run in time");
  const bool misplaced = graph_.uses(value, state_variable) && !may_use_state(option);
  const bool by_name = misplaced && names_behind(text).contains(own_name_);
  if (option.starts_with("-pde_exact") || option.starts_with("-monitor_where")) {
    const auto inputs = unknown_inputs(graph_, value);
    if (by_name || !inputs.empty()) {
      throw InputError(fmt::format(
          "{}: {} uses {}, and must be known before the unknowns are. Write it without them",
          origin, in_quotes(text), by_name ? own_name_ : inputs[0]->spelling()));
    }
  }
  if (misplaced && !by_name) refuse("u, which cannot stand here", advice_on_state(option).c_str());
  if (!lower_case(option).starts_with("-bc_contact") && find_other_side(graph_, value)) {
    throw InputError(
        fmt::format("{}: {} uses u_other, which only -bc_contact has", origin, in_quotes(text)));
  }
  return value;
}

std::string Formulas::fault_of_own(std::string_view option, const std::string& origin,
                                   std::string_view text, Expr value) const {
  if (own_name_.empty() || option.starts_with("-monitor_")) return "";
  const auto fault = [&](const std::string& used, const char* reason, const std::string& advice) {
    const bool shared = origin.starts_with(option);
    return fmt::format(
        "{}: {} uses {}, which {} the equation of {}. {}{}", origin, in_quotes(text), used, reason,
        own_name_, advice,
        shared ? fmt::format(". If it is meant for the others, give {0} its own with -{0}_{1}",
                             own_name_, option.substr(1))
               : "");
  };
  const bool initial = option == "-pde_initial";
  const char* use_others = "Use the other unknowns, or the position";
  if (graph_.uses(value, state_variable) && !may_use_state(option))
    return fault(own_name_, "cannot stand here in", initial ? use_others : advice_on_state(option));
  for (const UnknownInput* input : unknown_inputs(graph_, value)) {
    if (input->unknown_name() != own_name_) continue;
    if (initial) return fault(input->spelling(), "cannot stand here in", use_others);
    if (input->part().is_flux()) {
      return fault(input->spelling(), "is known only after solving",
                   fmt::format("Write the flux with {0} and {0}_dx", own_name_));
    }
  }
  return "";
}

void require_usable(const Setting& setting) {
  if (!setting.fault.empty()) throw InputError(setting.fault);
}

bool may_use_state(std::string_view option) {
  const std::string name = lower_case(option);
  return name.starts_with("-bc_flux") || name.starts_with("-bc_robin") ||
         name.starts_with("-bc_total_flux") || name.starts_with("-bc_contact") ||
         name.starts_with("-monitor_quantity") ||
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
      setting.entries.push_back(parse_for(given.base, origin, text));
      if (setting.fault.empty())
        setting.fault = fault_of_own(given.base, origin, text, setting.entries.back());
    }
    if (given.own || std::ranges::none_of(data, &GivenData::own)) require_usable(setting);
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
