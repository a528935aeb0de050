#include "app/settings/solver_settings.hpp"

#include <fmt/format.h>

#include "base/words.hpp"
#include "petsc/compat.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Refuses what PETSc can do only for vectors that have a DM. It would crash, or write nothing.
void require_no_dm(const std::string& name, const std::string& value) {
  if (name.starts_with("-dm_")) return;
  const std::string viewer = lower_case(value.substr(0, value.find(':')));
  if (name.find("view") != std::string::npos &&
      is_one_of(viewer, {"vtk", "glvis", "exodusii", "cgns"})) {
    throw InputError(fmt::format(
        "{} {}: the solver's vectors have no DM, so this viewer would write nothing. Use -output "
        "FILE.vtu for the solution, or binary:FILE for a vector's entries",
        name, value));
  }
  const bool refines =
      is_one_of(name, {"-snes_convergence_estimate", "-ts_convergence_estimate",
                       "-snes_grid_sequence", "-snes_adapt_sequence", "-snes_adapt_initial"});
  const bool measures = name.find("_monitor_error") != std::string::npos ||
                        name.find("_monitor_lg_error") != std::string::npos ||
                        is_one_of(name, {"-snes_monitor_field", "-dmsnes_check", "-dmts_check"});
  if ((!refines && !measures) || !to_truth(value).value_or(true)) return;
  throw InputError(fmt::format(
      "{} needs a DM with PETSc's own discretization, and the solver's vectors have none. {}", name,
      refines ? "tools/convergence measures orders, and -adapt_tolerance refines"
              : "-pde_exact gives the errors, and -monitor_history has them at each step"));
}

}  // namespace

SolverSettings read_solver_settings(const Options& options) {
  SolverSettings settings;
  for (const Option& option : options.all()) {
    if (is_own_option(option.name)) continue;
    const std::string name = lower_case(option.name);
    require_no_dm(name, option.value);
    settings.options[name] = option.value;
  }
  // The solver answers for these, so they count as used.
  for (const char* name : iteration_options) options.text(name);
  const std::string method = settings.text("-snes_type");
  const bool transposes =
      method == "newtontrdc" || (method == "newtontr" && trust_region_transposes);
  if (transposes || (method == "ngmres" && !settings.tunes("-npc_"))) {
    throw InputError(fmt::format(
        "-snes_type {} needs {}. Use newtonls", method,
        transposes ? "the Jacobian's transpose"
                   : "a nonlinear preconditioner, as the residual alone is too ill-conditioned"));
  }
  for (const char* name : {"-dm_mat_type", "-mat_type"}) {
    if (const auto type = options.text(name)) settings.options["-mat_type"] = *type;
  }
  return settings;
}

}  // namespace vmsdg
