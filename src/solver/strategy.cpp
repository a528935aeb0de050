#include "solver/strategy.hpp"

#include <petscksp.h>

#include <algorithm>
#include <cmath>

#include "petsc/error.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/algebra/petsc_options.hpp"

namespace vmsdg {
namespace {

bool is_one_of(const std::string& word, std::initializer_list<const char*> words) {
  return std::ranges::find(words, word) != words.end();
}

bool transposes_preconditioner() {
  return is_one_of(petsc_option("-ksp_type").value_or(""), {KSPBICG, KSPCGNE});
}

Strategy with_matrix(const WeakForm& form, Method method, bool by_blocks = false) {
  const bool blocked = by_blocks && form.space().block_size() > 1 && !form.scheme().strong;
  const auto type =
      petsc_option("-mat_type")
          .value_or(petsc_option("-dm_mat_type").value_or(blocked ? MATBAIJ : MATAIJ));
  return {method, type};
}

/// Roughly how many times stiffer than interior penalty's the faces are.
double penalty_excess(const WeakForm& form) {
  const Scheme& scheme = form.scheme();
  if (!scheme.traits.penalised) return 0;
  const double typical = 3.0 * (scheme.degree + 1) * (scheme.degree + 1);
  const double eta =
      scheme.model.default_eta({scheme.degree, 4, typical, form.mesh().h / form.mesh().extent});
  return std::max(scheme.eta.value_or(eta), scheme.boundary_eta.value_or(eta)) / typical;
}

/// Single precision has seven digits to share between the contrasts of a problem.
bool single_precision_suffices(const WeakForm& form, const Flow& flow) {
  const double size = std::pow(form.mesh().h, form.mesh().dimension - 2) * flow.typical_diffusion;
  const bool contrast =
      flow.least_diffusion > 0 && flow.most_diffusion > 1e4 * flow.least_diffusion;
  return !contrast && penalty_excess(form) < 100 && flow.largest_stretch < 100 && size > 1e-15 &&
         size < 1e15;
}

Strategy matrix_free(const WeakForm& form, const Flow& flow, Method method) {
  // A single-precision preconditioner is linear only to seven digits, which other methods inherit.
  const bool flexible = is_one_of(petsc_option("-ksp_type").value_or(KSPCG),
                                  {KSPCG, KSPFCG, KSPFGMRES, KSPFBCGS, KSPGCR, KSPRICHARDSON});
  return {method, "", flexible && single_precision_suffices(form, flow)};
}

Strategy multigrid(const WeakForm& form, const Flow& flow) {
  if (transposes_preconditioner()) {
    throw InputError("-ksp_type " + petsc_option("-ksp_type").value_or("") +
                     " needs the preconditioner's transpose, which multigrid lacks; use -ksp_type "
                     "bcgs or another -pc_type");
  }
  const bool needs_entries = !is_matrix_free(form.scheme()) ||
                             has_petsc_option_like("-mg_levels_", "pc_type") ||
                             petsc_option("-pc_mg_galerkin").value_or("none") != "none" ||
                             has_petsc_option_like("-snes_fd");
  return needs_entries ? with_matrix(form, Method::assembled_multigrid)
                       : matrix_free(form, flow, Method::multigrid);
}

Strategy users_strategy(const WeakForm& form, const Flow& flow, const std::string& type) {
  if (type == PCMG) return multigrid(form, flow);
  if (type == PCNONE && is_matrix_free(form.scheme())) return {Method::chosen, ""};
  const bool packaged =
      has_petsc_option_like("-sub_pc_factor_mat_solver_type") ||
      !is_one_of(petsc_option("-sub_pc_type").value_or(PCILU), {PCILU, PCLU, PCJACOBI, PCPBJACOBI});
  return with_matrix(form, Method::chosen,
                     !packaged && is_one_of(type, {PCBJACOBI, PCASM, PCILU, PCJACOBI, PCPBJACOBI}));
}

Strategy preconditioner_for(const WeakForm& form, const Flow& flow) {
  if (const auto type = petsc_option("-pc_type")) return users_strategy(form, flow, *type);
  if (has_petsc_option_like("-mg_") || has_petsc_option_like("-pc_mg_"))
    return multigrid(form, flow);

  const Scheme& scheme = form.scheme();
  const Space& space = form.space();
  const bool small = space.global_size() <= (space.mesh().dimension == 3 ? 4'000 : 10'000);
  if (small || space.mesh().dimension == 1) return with_matrix(form, Method::direct);
  const bool hard_to_smooth =
      (!scheme.traits.penalised && flow.most_diffusion > 0) ||
      (flow.downwind && (scheme.flux == AdvectiveFlux::central || penalty_excess(form) > 100));
  if (hard_to_smooth || scheme.projector != Projector::none ||
      petsc_option("-ksp_type") == KSPPREONLY || transposes_preconditioner()) {
    return robust_strategy(form);
  }
  if (!flow.downwind) return multigrid(form, flow);
  if (!is_matrix_free(scheme)) return with_matrix(form, Method::incomplete, true);
  // Diffusion and closed streamlines carry errors against a sweep, and those need a coarse level.
  const bool swept_out =
      flow.least_peclet > 30 * scheme.degree * scheme.degree && flow.flushing > 0.3;

  return matrix_free(form, flow,
                     swept_out || flow.most_diffusion == 0 ? Method::sweeps : Method::multigrid);
}

}  // namespace

Strategy robust_strategy(const WeakForm& form) {
  return factorisation_fits(form) ? with_matrix(form, Method::direct)
                                  : with_matrix(form, Method::incomplete, true);
}

Strategy choose_strategy(const WeakForm& form, const Flow& flow) {
  Strategy strategy = preconditioner_for(form, flow);
  strategy.assembled_action = petsc_option("-pc_type") == PCEISENSTAT ||
                              transposes_preconditioner() ||
                              is_one_of(petsc_option("-ksp_type").value_or(""), {KSPLSQR, KSPCGLS});
  return strategy;
}

bool user_shapes_solver() {
  return std::ranges::any_of(
      std::array{"-pc_", "-mg_", "-ksp_type", "-ksp_max_it", "-snes_max_it", "-snes_type"},
      [](const char* prefix) { return has_petsc_option_like(prefix); });
}

std::optional<Strategy> fallback_strategy(const WeakForm& form, const Flow& flow,
                                          const Strategy& failed) {
  if (user_shapes_solver()) return std::nullopt;
  if (failed.method == Method::sweeps && flow.most_diffusion > 0) return multigrid(form, flow);
  const Strategy next = robust_strategy(form);
  if (failed.method == Method::direct || failed.method == next.method) return std::nullopt;
  return next;
}

}  // namespace vmsdg
