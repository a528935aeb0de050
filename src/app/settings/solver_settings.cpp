#include "app/settings/solver_settings.hpp"

#include <fmt/format.h>
#include <petscksp.h>

#include <algorithm>
#include <map>

#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Looks at PETSc's options without marking them as used, which is for those who obey them.
class PetscOptionsView {
 public:
  explicit PetscOptionsView(const Options& options) {
    for (const Option& option : options.all()) {
      if (!is_own_option(option.name)) values_[option.name] = option.value;
    }
  }

  std::string text(const std::string& name, const std::string& otherwise = "") const {
    const auto found = values_.find(name);
    return found == values_.end() ? otherwise : found->second;
  }
  bool flag(const std::string& name) const {
    return values_.contains(name) && to_truth(text(name)).value_or(true);
  }
  bool has_like(std::string_view prefix, std::string_view suffix = "") const {
    return std::ranges::any_of(values_, [&](const auto& option) {
      return option.first.starts_with(prefix) && option.first.ends_with(suffix);
    });
  }
  const std::map<std::string, std::string>& all() const { return values_; }

 private:
  std::map<std::string, std::string> values_;
};

SolverSettings::Multigrid read_multigrid_settings(const PetscOptionsView& petsc) {
  return {.wanted = petsc.has_like("-mg_") || petsc.has_like("-pc_mg_"),
          .levels = petsc.text("-pc_mg_levels"),
          .smoother = petsc.text("-mg_levels_ksp_type"),
          .coarse_package = petsc.text("-mg_coarse_pc_factor_mat_solver_type"),
          .tuned_levels = petsc.has_like("-mg_levels_"),
          .tuned_cycle = petsc.has_like("-pc_mg_type"),
          .assembled = petsc.has_like("-mg_levels_", "pc_type") || petsc.has_like("-snes_fd") ||
                       petsc.text("-pc_mg_galerkin", "none") != "none",
          .distinct_smoothers = petsc.flag("-pc_mg_distinct_smoothup"),
          .chosen_coarse_solver = petsc.has_like("-mg_coarse_pc_type")};
}

bool steers_iteration(const std::string& name) {
  return is_one_of(name, {"-ksp_rtol", "-ksp_atol", "-ksp_divtol", "-ksp_max_it", "-ksp_norm_type",
                          "-ksp_pc_side", "-ksp_monitor_true_residual"});
}

/// PETSc's VTK viewer writes nothing for a vector without a DM.
void refuse_mesh_viewer(const std::string& name, const std::string& value) {
  const std::string viewer = lower_case(value.substr(0, value.find(':')));
  if (name.starts_with("-dm_") || name.find("view") == std::string::npos ||
      !is_one_of(viewer, {"vtk", "glvis", "exodusii", "cgns"})) {
    return;
  }
  throw InputError(fmt::format(
      "{} {}: the solver's vectors have no DM, so this viewer would write nothing. Use -output "
      "FILE.vtu for the solution, or binary:FILE for a vector's entries",
      name, value));
}

}  // namespace

SolverSettings read_solver_settings(const Options& options) {
  const PetscOptionsView petsc(options);
  SolverSettings settings;
  settings.krylov_method = petsc.text("-ksp_type");
  settings.preconditioner = petsc.text("-pc_type");
  settings.nonlinear_method = petsc.text("-snes_type");
  settings.matrix_type =
      options.text("-mat_type").value_or(options.text("-dm_mat_type").value_or(""));
  settings.factor_package = petsc.text("-pc_factor_mat_solver_type");
  settings.shaped = std::ranges::any_of(
      std::array{"-pc_", "-mg_", "-ksp_type", "-ksp_max_it", "-snes_max_it", "-snes_type"},
      [&](const char* prefix) { return petsc.has_like(prefix); });
  settings.absolute_tolerance = petsc.has_like("-ksp_atol");
  settings.differenced = petsc.flag("-snes_mf");
  settings.needs_entries = settings.preconditioner == PCEISENSTAT ||
                           petsc.has_like("-ksp_view_mat") || petsc.has_like("-ksp_view_pmat") ||
                           is_one_of(settings.krylov_method, {KSPBICG, KSPCGNE, KSPLSQR, KSPCGLS});
  settings.needs_scalar_rows =
      petsc.has_like("-", "pc_factor_mat_solver_type") ||
      petsc.has_like("-", "pc_factor_mat_ordering_type") ||
      !is_one_of(petsc.text("-sub_pc_type", PCILU), {PCILU, PCLU, PCJACOBI, PCPBJACOBI});
  settings.multigrid = read_multigrid_settings(petsc);
  for (const auto& [name, value] : petsc.all()) {
    refuse_mesh_viewer(name, value);
    settings.given.insert(name);
    // The solver answers for these, so they count as used.
    if (steers_iteration(name) && options.text(name)) settings.iteration_options.push_back(name);
  }
  return settings;
}

}  // namespace vmsdg
