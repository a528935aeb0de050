#include "solver/defaults.hpp"

#include <fmt/format.h>
#include <petscpkg_version.h>
#include <petscsnes.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "petsc/error.hpp"
#include "solver/multigrid_defaults.hpp"

namespace vmsdg {
namespace {

/// Up to so many unknowns a factorisation ends before multigrid is set up; by dimension, from 2.
constexpr std::array quickly_factorised{10'000.0, 4'000.0};
/// A recirculating flow on a coarse mesh takes several times the iterations.
constexpr int recirculation_cost = 4;
/// Faces that are so much stiffer than interior penalty's lock the sweeps, and leave single
/// precision too few digits for the cells.
constexpr double stiff_penalty = 100;
/// The bound on η is not sharp, so a penalty down to this share of it is still worth iterating
/// with.
constexpr double hopeful_stability = 0.3;
/// Times p²: above this Péclet number the penalty carries too little upwind to hold a sweep back.
constexpr double swept_peclet = 30;

bool transposes_preconditioner(const SolverSettings& settings) {
  return is_one_of(settings.text("-ksp_type"), {KSPBICG, KSPCGNE});
}

std::string robust_type(const SolverSettings& user, const SolverFacts& facts, bool small = false) {
  return small || facts.factors_fit
             ? factorisation_type(facts.symmetric, user.text("-pc_factor_mat_solver_type"),
                                  facts.ranks)
             : PCASM;
}

bool is_small(const SolverFacts& facts) {
  const int factor = facts.downwind && facts.regime.recirculates() ? recirculation_cost : 1;
  return facts.dimension == 1 || facts.unknowns <= factor * quickly_factorised[facts.dimension - 2];
}

bool defeats_smoothers(const SolverFacts& facts) {
  if (!facts.penalised && facts.regime.most_diffusion > 0) return true;
  return facts.downwind ? facts.central_flux || facts.penalty_excess > stiff_penalty
                        : facts.stability < hopeful_stability;
}

/// Diffusion and closed streamlines carry errors against a sweep, and those need a coarse level.
bool needs_only_sweeps(const SolverFacts& facts) {
  const Regime& regime = facts.regime;
  return facts.downwind && !regime.has_patches() && !facts.needs_entries &&
         (regime.most_diffusion == 0 ||
          (regime.least_peclet > swept_peclet * facts.degree * facts.degree &&
           regime.has_through_flow()));
}

/// Steps and Newton's method solve thousands of times with small factors, where MUMPS's solves are
/// mostly bookkeeping. Only it can pivot, though.
bool suits_own_factors(const SolverSettings& user, const SolverFacts& facts) {
  return facts.kind != OperatorKind::same && is_small(facts) && !defeats_smoothers(facts) &&
         facts.regime.least_reaction >= 0 && !facts.needs_factors && !facts.needs_entries &&
         !transposes_preconditioner(user) && !user.tunes("-pc_factor_") && !user.tunes("-mat_");
}

std::string first_type(const SolverSettings& user, const SolverFacts& facts) {
  if (user.flag("-snes_mf")) return PCNONE;
  if (user.tunes("-mg_") || user.tunes("-pc_mg_")) return PCMG;
  if (suits_own_factors(user, facts)) return pc_multifrontal;
  if (is_small(facts) || defeats_smoothers(facts) || facts.needs_factors ||
      user.text("-ksp_type") == KSPPREONLY || transposes_preconditioner(user))
    return robust_type(user, facts, is_small(facts));
  return needs_only_sweeps(facts) ? pc_downwind : PCMG;
}

/// Whether seven digits and a range of 10^±38 are enough for the preconditioner.
bool single_precision_suffices(const SolverFacts& facts) {
  // The condition number grows with the square of the aspect ratio, and with the inverse Biot
  // number.
  constexpr double largest_factor = 100;
  // Round-off in a good conductor has an energy of 10⁻¹⁴ times the contrast in each unknown, which
  // must stay below that of the conductor's level.
  constexpr double largest_energy = 1e12;
  constexpr std::array contrasts{1e4, 1e6};
  constexpr double range = 1e15;  // of the entries, which are multiplied
  const Regime& regime = facts.regime;
  const double entries = std::pow(facts.h, facts.dimension - 2) * regime.most_transport;
  const double highest_contrast =
      std::clamp(largest_energy / facts.unknowns / std::pow(regime.largest_stretch, 2),
                 contrasts[0], contrasts[1]);
  const bool contrast = regime.least_permeability > 0 &&
                        regime.most_permeability > highest_contrast * regime.least_permeability;
  return !contrast && regime.least_solubility > 1 / contrasts[1] && !regime.has_patches() &&
         regime.inverse_biot < largest_factor && regime.largest_stretch < largest_factor &&
         facts.penalty_excess < stiff_penalty && entries > 1 / range && entries < range;
}

void choose_precision(SolverSettings& settings, const SolverFacts& facts) {
  // A single-precision preconditioner is linear only to seven digits, which CG also stands.
  const bool flexible =
      is_flexible(settings.text("-ksp_type")) || settings.text("-ksp_type") == KSPCG;
  settings.choose("-pc_precision",
                  flexible && single_precision_suffices(facts) ? "single" : "double");
}

void choose_matrix_type(SolverSettings& settings, const SolverFacts& facts) {
  const bool by_blocks =
      facts.even_blocks &&
      is_one_of(settings.text("-pc_type"), {PCBJACOBI, PCASM, PCILU, PCJACOBI, PCPBJACOBI}) &&
      is_one_of(settings.text("-sub_pc_type", PCILU), {PCILU, PCLU, PCJACOBI, PCPBJACOBI}) &&
      !settings.tunes("-", "pc_factor_mat_solver_type") &&
      !settings.tunes("-", "pc_factor_mat_ordering_type");
  const std::string& type = settings.choose("-mat_type", by_blocks ? MATBAIJ : MATAIJ);
  if (settings.text("-pc_type") == pc_multifrontal && type != MATAIJ)
    throw InputError("-pc_type multifrontal needs -mat_type aij");
  if (!facts.symmetric && (settings.text("-pc_type") == PCCHOLESKY || type.ends_with(MATSBAIJ))) {
    throw InputError(
        "-pc_type cholesky and -mat_type sbaij need a symmetric matrix, and this one is not; use "
        "-pc_type lu and -mat_type aij");
  }
}

std::string krylov_method(const SolverSettings& settings, const SolverFacts& facts, bool ours) {
  if (settings.factorises()) return facts.kind == OperatorKind::same ? KSPPREONLY : KSPFGMRES;
  if (!ours) return KSPBCGS;
  const bool general = facts.kind == OperatorKind::general;
  if (facts.definite && !general)
    return is_one_of(settings.text("-pc_type"), {PCMG, pc_jacobi}) ? KSPCG : KSPFGMRES;
  // Fast recirculation leaves eigenvalues near the imaginary axis, on which BiCGStab stalls.
  if ((general && !facts.regime.advection_dominated()) || facts.regime.recirculates_undamped())
    return KSPFGMRES;
  return KSPFBCGS;
}

}  // namespace

bool is_flexible(std::string_view ksp_type) {
  return is_one_of(ksp_type, {KSPFCG, KSPFGMRES, KSPFBCGS, KSPGCR, KSPRICHARDSON});
}

std::string factorisation_type([[maybe_unused]] bool symmetric,
                               [[maybe_unused]] const std::string& package,
                               [[maybe_unused]] int ranks) {
#if defined(PETSC_HAVE_MUMPS)
  return symmetric && is_one_of(package, {"", MATSOLVERMUMPS}) ? PCCHOLESKY : PCLU;
#elif defined(PETSC_HAVE_SUPERLU_DIST)
  return PCLU;
#else
  return ranks > 1 ? PCREDUNDANT : PCLU;
#endif
}

void choose_parts_of_pc(SolverSettings& settings, const std::string& start,
                        [[maybe_unused]] int dimension) {
  const std::string type = settings.text(start + "pc_type");
  if (is_one_of(type, {PCLU, PCCHOLESKY})) {
    [[maybe_unused]] const std::string package = start + "pc_factor_mat_solver_type";
#if defined(PETSC_HAVE_MUMPS)
    if (settings.choose(package, MATSOLVERMUMPS) != MATSOLVERMUMPS) return;
    settings.choose(start + "mat_mumps_icntl_14", "200");  // room for pivoting
    if (type == PCCHOLESKY)
      settings.choose(start + "mat_mumps_icntl_13", "1");  // keeps the inertia
    // Minimum fill: on a coarse level nested dissection takes longer than it saves.
    if (start != "-") settings.choose(start + "mat_mumps_icntl_7", "2");
#elif defined(PETSC_HAVE_SUPERLU_DIST)
    settings.choose(package, MATSOLVERSUPERLU_DIST);
#elif defined(PETSC_HAVE_SUITESPARSE)
    if (type == PCLU) settings.choose(package, MATSOLVERUMFPACK);
#endif
  }
#if defined(PETSC_HAVE_HYPRE)
  // These suit the continuous levels, and not the DG matrix.
  if (type != PCHYPRE || start == "-" ||
      settings.text(start + "pc_hypre_type", "boomeramg") != "boomeramg")
    return;
  const std::string amg = start + "pc_hypre_boomeramg_";
  settings.choose(amg + "coarsen_type", "HMIS");
  // The same interpolation, built faster.
  settings.choose(amg + "interp_type", PETSC_PKG_HYPRE_VERSION_GE(2, 20, 0) ? "ext+i-mm" : "ext+i");
  settings.choose(amg + "p_max", dimension == 3 ? "4" : "6");
  settings.choose(amg + "strong_threshold", "0.25");
  settings.choose(amg + "no_cf", "true");
#endif
}

SolverSettings with_defaults(SolverSettings user, const SolverFacts& facts,
                             const std::string& fallback) {
  if (const std::string precision = user.text("-pc_precision", "double");
      !is_one_of(precision, {"single", "double"}))
    throw InputError(
        fmt::format("-pc_precision: {} is not single or double", in_quotes(precision)));
  const bool named = user.has("-pc_type");
  SolverSettings settings = std::move(user);
  const std::string type =
      settings.choose("-pc_type", fallback.empty()   ? first_type(settings, facts)
                                  : fallback == PCLU ? robust_type(settings, facts, is_small(facts))
                                                     : fallback);
  const bool ours = type == PCMG || is_own_smoother(type);
  if ((ours || type == pc_multifrontal) && transposes_preconditioner(settings)) {
    throw InputError(fmt::format(
        "-ksp_type {} needs the transpose of -pc_type {}, which has none; use -ksp_type bcgs or "
        "another -pc_type",
        settings.text("-ksp_type"), type));
  }
  if (is_own_smoother(type) && facts.needs_entries)
    throw InputError(fmt::format("-pc_type {} does not go with -bc_strong. Use mg or lu", type));
  if (settings.text("-snes_type") == SNESKSPTRANSPOSEONLY &&
      (!facts.symmetric || facts.kind == OperatorKind::general)) {
    throw InputError(
        "-snes_type ksptransposeonly would solve another equation, as this matrix is not "
        "symmetric");
  }
  if (type == PCMG) choose_multigrid(settings, facts);
  if (type == pc_downwind) {
    // Sweeps gain about as much as Krylov steps, and cost half a product in double precision.
    settings.choose("-pc_downwind_its", "6");
    settings.choose("-pc_downwind_lag", "true");
  }
  choose_parts_of_pc(settings, "-", facts.dimension);
  if (!settings.is_matrix_free() && type != PCNONE) choose_matrix_type(settings, facts);

  const bool petscs_own = !ours && !settings.factorises() && (named || type == PCNONE);
  const std::string& krylov =
      settings.choose("-ksp_type", petscs_own ? KSPGMRES : krylov_method(settings, facts, ours));
  if (krylov == ksp_fused_chebyshev)
    throw InputError("-ksp_type fused_chebyshev is for the levels of multigrid. Use chebyshev");
  if (ours && krylov == KSPCG) settings.choose("-ksp_norm_type", "unpreconditioned");
  if (settings.is_matrix_free()) choose_precision(settings, facts);
  // Successive steps' corrections are much alike, so a few span most of the next.
  if (facts.kind == OperatorKind::symmetric && !settings.factorises() && krylov != KSPPREONLY &&
      settings.choose("-ksp_guess_type", KSPGUESSFISCHER) == KSPGUESSFISCHER)
    settings.choose("-ksp_guess_fischer_model", facts.definite ? "2,6" : "1,6");
  return settings;
}

std::optional<std::string> fallback_after(const SolverSettings& failed, const SolverSettings& user,
                                          const SolverFacts& facts) {
  if (user.has("-pc_type") || user.flag("-snes_mf")) return std::nullopt;
  const std::string type = failed.text("-pc_type");
  if (type == pc_multifrontal) return PCLU;
  if (failed.factorises()) return std::nullopt;
  if (type == pc_downwind && facts.regime.most_diffusion > 0) return PCMG;
  if (facts.factors_fit) return PCLU;
  return type == PCASM ? std::nullopt : std::optional(PCASM);
}

}  // namespace vmsdg
