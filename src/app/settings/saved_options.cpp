#include "app/settings/saved_options.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

bool starts_with_any(const std::string& name, std::initializer_list<std::string_view> prefixes) {
  const std::string lower = lower_case(name);
  return std::ranges::any_of(prefixes, [&](auto prefix) { return lower.starts_with(prefix); });
}

bool defines_mesh(const std::string& name) {
  return starts_with_any(name, {"-mesh", "-dm_plex_", "-dm_refine", "-adapt_"});
}

bool defines_problem(const std::string& name) {
  return starts_with_any(name, {"-pde_", "-bc_", "-dg_", "-vms_"});
}

/// The monitors that neither solve nor write.
bool only_measures(const std::string& name) {
  const std::string lower = lower_case(name);
  return lower == "-monitor_fine_scales" || lower == "-monitor_where" ||
         lower == "-monitor_probe" || lower == "-dg_quadrature_degree";
}

/// By the name in lower case.
using SavedByName = std::map<std::string, const SavedOption*>;

const SavedOption* find_saved(const SavedByName& saved, const std::string& name) {
  const auto found = saved.find(lower_case(name));
  return found == saved.end() ? nullptr : found->second;
}

/// The user may repeat the saved options, as when the run's options file is given again.
void refuse_change(const Option& option, const SavedOption* saved, const std::string& file) {
  if (saved != nullptr && saved->value == option.value) return;
  throw InputError(fmt::format(
      "{0}: '{1}' does not go with -load, which takes the mesh and the problem from '{2}', and "
      "that "
      "run had {3}. Leave {0} out, or solve anew on the saved mesh with -mesh in place of -load",
      option.name, option.value, file,
      saved == nullptr ? "no such option" : fmt::format("'{}'", saved->value)));
}

}  // namespace

void merge_saved_options(Options& current, const SavedRun& saved, const Functions& functions) {
  for (const std::string& name : saved.functions) {
    if (functions.contains(name)) continue;
    throw InputError(
        fmt::format("-load: in the run of '{}' a C++ function stood in for {}. Load "
                    "it with the program that wrote it",
                    saved.mesh.source, name));
  }
  std::vector<SavedOption> options = saved.options;
  options.push_back({"-dg_degree", std::to_string(saved.degree)});
  SavedByName by_name;
  for (const SavedOption& option : options) by_name[lower_case(option.name)] = &option;

  const bool adds_exact = current.has("-pde_exact") && find_saved(by_name, "-pde_exact") == nullptr;
  for (const Option& option : current.all()) {
    if (only_measures(option.name) || (adds_exact && option.name == "-pde_exact")) continue;
    if (defines_mesh(option.name) || defines_problem(option.name)) {
      refuse_change(option, find_saved(by_name, option.name), saved.mesh.source);
    }
  }
  // The saved run may have measured its fine scales against a reference solution, which is gone.
  const bool knows_u = find_saved(by_name, "-pde_exact") != nullptr || adds_exact ||
                       functions.contains("-pde_exact") || current.has("-monitor_reference_degree");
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
  if (!given("-bc_dirichlet") && !given("-bc_flux") && !given("-bc_robin")) {
    current.set_default("-bc_flux", "0");
  }
}

}  // namespace vmsdg
