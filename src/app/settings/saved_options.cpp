#include "app/settings/saved_options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/words.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

bool starts_with_any(const std::string& name, std::initializer_list<std::string_view> prefixes) {
  const std::string lower = lower_case(name);
  return std::ranges::any_of(prefixes, [&](auto prefix) { return lower.starts_with(prefix); });
}

bool defines_mesh(const std::string& name) {
  return starts_with_any(name, {"-mesh", "-dm_plex_", "-dm_refine"});
}

bool adapts_mesh(const std::string& name) {
  return starts_with_any(name, {"-adapt_"}) && lower_case(name) != "-adapt_goal";
}

bool defines_problem(const std::string& name) {
  return starts_with_any(without_unknown(name), {"-unknowns", "-pde_", "-bc_", "-dg_", "-vms_",
                                                 "-mesh_axisymmetric", "-mesh_spherical"});
}

/// The monitors that neither solve nor write.
bool only_measures(const std::string& name) {
  const std::string lower = lower_case(without_unknown(name));
  return lower == "-monitor_fine_scales" || lower == "-monitor_where" ||
         lower == "-monitor_probe" || lower == "-monitor_quantity" ||
         lower == "-dg_quadrature_degree";
}

bool gives_exact(const std::string& name) { return without_unknown(name) == "-pde_exact"; }

/// By the name in lower case.
using SavedByName = std::map<std::string, const SavedOption*>;

const SavedOption* find_saved(const SavedByName& saved, const std::string& name) {
  const auto found = saved.find(lower_case(name));
  return found == saved.end() ? nullptr : found->second;
}

/// The user may repeat the saved options, as when the run's options file is given again.
void refuse_change(const Option& option, const SavedOption* saved, const std::string& file,
                   const char* source) {
  if (saved != nullptr && saved->value == option.value) return;
  throw InputError(fmt::format(
      "{0}: '{1}' does not go with {4}, which takes the mesh and the problem from '{2}', and that "
      "run had {3}. Leave {0} out, or solve anew on the saved mesh with -mesh in place of {4}",
      option.name, option.value, file,
      saved == nullptr ? "no such option" : fmt::format("'{}'", saved->value), source));
}

/// How a run stepped, but not where it was to stop or what it was to show.
bool defines_steps(const std::string& name) {
  return starts_with_any(name, {"-ts_"}) && name != "-ts_max_steps" &&
         name.find("view") == std::string::npos && name.find("monitor") == std::string::npos &&
         name.find("trajectory") == std::string::npos;
}

/// A restart steps and adapts as the saved run did, unless the user chooses otherwise.
void take_time_options(Options& current, const SavedRun& saved, bool restarts) {
  if (restarts && !saved.time) {
    throw InputError(
        fmt::format("-restart: '{}' holds a steady run, which has no time to go on from. Start a "
                    "new run on its mesh with -mesh",
                    saved.mesh.source));
  }
  if (!saved.time) return current.erase("-ts_max_time");
  if (!restarts)
    return current.set({"-ts_max_time", fmt::format("{}", std::max(saved.time->time, 1e-300)), {}});
  const bool own_method = current.has("-ts_type");
  const bool own_step = current.has("-ts_dt") || current.has("-ts_time_step");
  for (const SavedOption& option : saved.options) {
    const bool is_step = is_one_of(option.name, {"-ts_dt", "-ts_time_step"});
    const bool taken = is_one_of(option.name, {"-ts_max_time", "-output_subdivisions"}) ||
                       adapts_mesh(option.name) ||
                       (is_step ? !own_step : defines_steps(option.name) && !own_method);
    if (taken) current.set_default(option.name, option.value);
  }
  if (current.real("-ts_max_time").value_or(0) >= saved.time->time) return;
  throw InputError(
      fmt::format("-ts_max_time {} is before the time of '{}', which is {:.9g}. Give a later one",
                  current.text("-ts_max_time").value_or(""), saved.mesh.source, saved.time->time));
}

}  // namespace

void merge_saved_options(Options& current, const SavedRun& saved, const Functions& functions) {
  const char* source = current.has("-restart") ? "-restart" : "-load";
  take_time_options(current, saved, current.has("-restart"));
  for (const std::string& name : saved.functions) {
    if (functions.contains(name)) continue;
    throw InputError(
        fmt::format("{}: in the run of '{}' a C++ function stood in for {}. Load "
                    "it with the program that wrote it",
                    source, saved.mesh.source, name));
  }
  std::vector<SavedOption> options = saved.options;
  for (const SavedUnknown& unknown : saved.unknowns)
    options.push_back({with_unknown(unknown.name, "-dg_degree"), std::to_string(unknown.degree)});
  SavedByName by_name;
  for (const SavedOption& option : options) by_name[lower_case(option.name)] = &option;

  // One unknown's exact solution enters the sources that are derived for the others, so a run that
  // had any takes no more.
  const bool had_exact = std::ranges::any_of(options, gives_exact, &SavedOption::name);
  const bool has_function = std::ranges::any_of(
      functions, [](const auto& function) { return gives_exact(function.first); });
  const bool adds_exact = !had_exact && (!has_function || saved.unknowns.size() == 1) &&
                          std::ranges::any_of(current.all(), gives_exact, &Option::name);
  for (const Option& option : current.all()) {
    if (only_measures(option.name) || (adds_exact && gives_exact(option.name))) continue;
    if ((adapts_mesh(option.name) && !current.has("-restart")) || defines_mesh(option.name) ||
        defines_problem(option.name)) {
      refuse_change(option, find_saved(by_name, option.name), saved.mesh.source, source);
    }
  }
  // The saved run may have measured its fine scales against a reference solution, which is gone.
  const bool knows_u =
      had_exact || adds_exact || has_function || current.has("-monitor_reference_degree");
  // The saved run refused any conditions that clashed in one place. So with a place for each, in
  // their saved order whichever the user repeats, the same ones win again.
  int place = 0;
  for (const SavedOption& option : options) {
    if (option.name == "-monitor_fine_scales" && !knows_u) continue;
    if (only_measures(option.name)) {
      current.set_default(option.name, option.value);
    } else if (defines_problem(option.name)) {
      current.set({option.name, option.value, {}, ++place});
    }
  }

  // An exact solution that comes only now measures errors. It must not supply the problem's data.
  if (!adds_exact) return;
  const auto given = [&](const char* name) {
    return current.has(name) || functions.contains(name);
  };
  if (!given("-pde_source")) current.set_default("-pde_source", "0");
  if (!given("-bc_dirichlet") && !given("-bc_flux") && !given("-bc_robin") &&
      !given("-bc_total_flux")) {
    current.set_default("-bc_flux", "0");
  }
}

}  // namespace vmsdg
