#include "solver/multigrid_defaults.hpp"

#include <fmt/format.h>
#include <petscksp.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "petsc/error.hpp"
#include "solver/defaults.hpp"

namespace vmsdg {
namespace {

#if defined(PETSC_HAVE_HYPRE)
constexpr const char* algebraic_multigrid = PCHYPRE;
#else
constexpr const char* algebraic_multigrid = PCGAMG;
#endif

/// From this contrast on, conductors that touch at a corner slow the continuous levels down.
constexpr double isolating_contrast = 1e3;
/// Up to so many vertices the coarsest level is factorised, whatever it holds.
constexpr double always_factorised = 2'000;

class MultigridChooser {
 public:
  MultigridChooser(SolverSettings& settings, const SolverFacts& facts)
      : settings_(settings), user_(settings), facts_(facts), regime_(facts.regime) {}

  void choose() {
    choose_assembly(0);
    const std::string smoother = user_.text("-mg_levels_pc_type", default_smoother());
    const bool sweeps = is_one_of(smoother, {pc_downwind, pc_patches});
    // With a flow, sweeps do as well all after the coarse correction, which spares a residual.
    const bool needs_v = user_.has("-pc_mg_cycle_type") || user_.has("-pc_mg_distinct_smoothup") ||
                         user_.has("-pc_mg_multiplicative_cycles");
    cascade_ = settings_.choose("-pc_mg_type", sweeps && facts_.downwind && !needs_v
                                                   ? "kaskade"
                                                   : "multiplicative") == "kaskade";

    const int p = facts_.degree;
    const bool full = !assembled_ && factorises_full_degree();
    const int coarsest = choose_number("-pc_mg_coarse_degree", full ? p : 1);
    const int most = p / 2 > coarsest && !assembled_ ? 4 : p > coarsest ? 3 : 2;
    const int top = choose_number("-pc_mg_levels", sweeps || facts_.downwind ? 2 : most) - 1;
    if (top < 1 || top > 3) return;  // which the hierarchy refuses
    choose_assembly(top);
    for (int level = 1; level < top; ++level)
      choose_middle_level(level, level == top - 1 ? p : p / 2, level == 1 ? coarsest : p / 2);
    const bool chebyshev = choose_top_level(top, default_smoother());
    choose_coarse_solver(coarsest);
    const std::string cycle = settings_.text("-pc_mg_type");
    symmetric_ &= cycle == "multiplicative" || (cycle == "additive" && chebyshev);
    if (facts_.definite && !symmetric_) settings_.choose("-ksp_type", KSPFGMRES);
    if (regime_.weak_contacts) settings_.choose("-pc_mg_open_contacts", "true");
    if (assembled_) return;

    const bool guesses = top > 1 && chebyshev && facts_.definite &&
                         facts_.kind == OperatorKind::same && !facts_.own_terms;
    if (guesses) settings_.choose("-pc_mg_first_guess", "true");
    if (settings_.flag("-pc_mg_first_guess")) {
      settings_.choose("-mg_guess_ksp_max_it", "5");
      settings_.choose("-mg_guess_ksp_rtol", "1e-5");  // single precision gives little more
    }
    if (!facts_.downwind && regime_.steps_in_diffusion &&
        regime_.most_permeability > isolating_contrast * regime_.least_permeability)
      settings_.choose("-pc_mg_cell_constants", "true");
    if (settings_.flag("-pc_mg_cell_constants")) {
      settings_.choose("-mg_constants_pc_type", algebraic_multigrid);
      choose_parts_of_pc(settings_, "-mg_constants_", facts_.dimension);
    }
  }

 private:
  /// A value that is no number is left for PETSc to refuse.
  static int as_number(const std::string& text, int otherwise) {
    return static_cast<int>(std::clamp<double>(to_number(text).value_or(otherwise), -1e9, 1e9));
  }

  int choose_number(const std::string& name, int value) {
    return as_number(settings_.choose(name, std::to_string(value)), value);
  }

  /// A level's own option, or the user's for all levels, or else this default.
  std::string choose_on(int level, const std::string& name, const std::string& value) {
    const std::string own = fmt::format("-mg_levels_{}_{}", level, name);
    if (!user_.has(own) && user_.has("-mg_levels_" + name)) return user_.text("-mg_levels_" + name);
    return settings_.choose(own, value);
  }

  bool tunes_on(int level, const std::string& start) const {
    return user_.tunes("-mg_levels_" + start) ||
           user_.tunes(fmt::format("-mg_levels_{}_{}", level, start));
  }

  /// PETSc's own smoothers need the levels' entries. Looks at the options for all levels, and at
  /// those for each up to `top`.
  void choose_assembly(int top) {
    bool entries = facts_.needs_entries || user_.has("-snes_fd");
    for (int level = 0; level <= top; ++level) {
      const std::string start = level > 0 ? fmt::format("-mg_levels_{}_", level) : "-mg_levels_";
      for (const char* name : {"pc_type", "up_pc_type"})
        entries |= !is_own_smoother(user_.text(start + name, pc_jacobi));
    }
    if (entries) settings_.choose("-pc_mg_galerkin", "both");
    assembled_ = !settings_.is_matrix_free();
  }

  std::string default_smoother() const {
    if (assembled_) return PCVPBJACOBI;
    if (regime_.has_patches()) return pc_patches;
    if (facts_.downwind) return pc_downwind;
    // At a melting front in quadrilaterals or hexahedra, Jacobi's takes ten times the iterations.
    return facts_.peaked_capacity ? pc_patches : pc_jacobi;
  }

  /// Returns whether it is our Chebyshev's iteration.
  bool choose_krylov_method(int level, const std::string& pc) {
    const char* usual = tunes_on(level, "ksp_richardson_")                ? KSPRICHARDSON
                        : tunes_on(level, "ksp_chebyshev_") || assembled_ ? KSPCHEBYSHEV
                        : pc == pc_jacobi                                 ? ksp_fused_chebyshev
                                                                          : KSPRICHARDSON;
    const std::string type = choose_on(level, "ksp_type", usual);
    if (PETSC_VERSION_LT(3, 19, 0) && type == KSPPREONLY) {
      throw InputError(
          "-mg_levels_ksp_type preonly crashes with PETSc 3.18; use richardson with "
          "-mg_levels_ksp_max_it 1, which does the same");
    }
    if (type == ksp_fused_chebyshev && pc != pc_jacobi) {
      throw InputError(fmt::format(
          "-mg_levels_ksp_type {} works only over {}, and level {} has {}. Use chebyshev", type,
          pc_jacobi, level, pc));
    }
    if (assembled_ && is_own_smoother(pc)) {
      throw InputError(fmt::format(
          "-mg_levels_pc_type {} is matrix-free, and these levels are assembled, for "
          "-pc_mg_galerkin, -bc_strong or another level's smoother. Use vpbjacobi or sor",
          pc));
    }
    // Patches are swept backwards only after a coarse correction.
    symmetric_ &= type == KSPRICHARDSON ||
                  (is_one_of(type, {KSPCHEBYSHEV, ksp_fused_chebyshev}) && pc != pc_patches);
    return type == ksp_fused_chebyshev;
  }

  void choose_middle_level(int level, int degree, int degree_below) {
    const bool fused =
        choose_krylov_method(level, choose_on(level, "pc_type", assembled_ ? PCJACOBI : pc_jacobi));
    // The lower the degree below, the more is left to smooth.
    const int even = degree + degree % 2;
    const int usual = assembled_                ? 3
                      : !facts_.solid_simplices ? (degree_below > 1 ? 3 : degree)
                      : degree_below > 1        ? even
                                                : std::max(even, 2 * degree - 4);
    const double steps =
        std::max(as_number(choose_on(level, "ksp_max_it", std::to_string(usual)), usual), 1);
    // What so many steps can damp.
    if (fused)
      choose_on(level, "ksp_fused_chebyshev_ratio", fmt::format("{}", steps * (steps + 2)));
  }

  /// Returns whether its smoother is Jacobi's.
  bool choose_top_level(int level, const std::string& usual) {
    const std::string pc = choose_on(level, "pc_type", usual);
    // What the continuous levels leave is the wider, the more cells meet at a node.
    if (choose_krylov_method(level, pc))
      choose_on(level, "ksp_fused_chebyshev_ratio", facts_.solid_simplices ? "18" : "6");
    int steps = assembled_ || facts_.solid_simplices ? 3 : 2;
    if (pc == pc_patches) {
      steps = std::max(facts_.degree, cascade_ ? 4 : 2);
      // Between ranks a sweep is Jacobi's, in which a jump across a stiff face only changes its
      // sign. A weaker coupling damps it. A flow needs all of it, to get across.
      choose_on(level, "pc_cellpatch_coupling", facts_.symmetric ? "0.8" : "1");
    } else if (pc == pc_downwind) {
      steps = (regime_.recirculates() ? 4 : 3) * (cascade_ ? 2 : 1);
      // Around a closed streamline nothing carries an over-relaxed error away.
      choose_on(level, "pc_downwind_lag", regime_.recirculates() ? "false" : "true");
      // An error that crosses k borders of ranks comes around in k sweeps, which puts eigenvalues
      // at the roots of unity. Under-relaxation at the borders draws them in.
      choose_on(level, "pc_downwind_omega", regime_.recirculates_undamped() ? "0.7" : "1");
    }
    choose_on(level, "ksp_max_it", std::to_string(steps));
    return pc == pc_jacobi;
  }

  /// The nodes that cut a continuous level in two. A body whose vertices are mostly on its boundary
  /// is a plate, with few of them.
  double separator(int degree) const {
    const double thickness = facts_.dimension < 3
                                 ? 1
                                 : std::clamp(2 * facts_.vertices / regime_.boundary_vertices, 1.0,
                                              std::cbrt(facts_.vertices));
    return degree * std::sqrt(facts_.vertices / thickness) * (degree * (thickness - 1) + 1);
  }

  /// Of a continuous level, in plain solves. Nested dissection's work is in its largest separator.
  double factorisation_cost(int degree) const {
    constexpr double cubed_nodes_per_unknown = 600;  // that take as long as a plain solve
    return std::pow(separator(degree), 3) / cubed_nodes_per_unknown / facts_.unknowns;
  }

  static bool is_factorisation(const std::string& type) {
    return is_one_of(type, {PCLU, PCCHOLESKY, PCREDUNDANT, PCTELESCOPE, pc_multifrontal});
  }

  /// Whether only the continuous functions of full degree hold the slow errors, and their matrix is
  /// cheap to factorise.
  bool factorises_full_degree() const {
    constexpr double unaligned_share = 0.005;  // of the cells; a Krylov method copes with fewer
    constexpr double worth_solves = 3;         // where the iteration would take hundreds of steps
    return regime_.unaligned_cells > unaligned_share * regime_.cells && !facts_.downwind &&
           factorisation_cost(facts_.degree) < worth_solves &&
           user_.text("-pc_mg_levels", "2") == "2" &&
           is_factorisation(user_.text("-mg_coarse_pc_type", PCLU));
  }

  /// Incomplete factors suit the coarsest level where errors follow the order of its vertices.
  bool follows_vertices() const {
    constexpr double most_stretch = 12;     // thinner cells couple across the flow
    constexpr double slowest_share = 0.05;  // slower parts, over the fastest, stagnate
    constexpr double most_spread = 50;  // diffusion spreads over √this cells, on the way through
    return !regime_.recirculates() && !regime_.free_inflow &&
           regime_.largest_stretch < most_stretch &&
           regime_.least_peclet > slowest_share * regime_.largest_peclet &&
           facts_.extent / facts_.h < most_spread * regime_.least_peclet;
  }

  std::string coarse_factorisation(int degree) const {
    // One rank is quicker with a level's factors than MUMPS is with up to so many, until the fronts
    // are so large that their arithmetic counts.
    constexpr int most_ranks = 8;
    constexpr double widest_separator = 900;
    const bool serial = (degree > 1 || facts_.vertices >= always_factorised) &&
                        facts_.ranks <= most_ranks && separator(degree) < widest_separator &&
                        regime_.least_reaction >= 0 && !assembled_ &&
                        !user_.tunes("-mg_coarse_mat_") && !user_.tunes("-mg_coarse_pc_factor_");
    if (serial) return pc_multifrontal;
    return factorisation_type(facts_.symmetric && !assembled_,
                              user_.text("-mg_coarse_pc_factor_mat_solver_type"), facts_.ranks);
  }

  void choose_coarse_solver(int degree) {
    const bool flow = facts_.downwind || regime_.recirculates();
    const bool indefinite = regime_.least_reaction < 0;
    const bool diffusive = !flow && !indefinite;
    // The slow errors have the shape of that layer, and algebraic multigrid takes them as constant.
    const bool for_layer = regime_.piles_up && factorisation_cost(1) < 1;
    std::string usual = algebraic_multigrid;
    if (degree > 1 || facts_.vertices < always_factorised || for_layer) {
      usual = coarse_factorisation(degree);
    } else if (flow && !indefinite && follows_vertices() && !assembled_ &&
               is_flexible(user_.text("-ksp_type", KSPFGMRES))) {
      usual = PCASM;
    } else if (!diffusive && factorisation_cost(1) < 1) {
      usual = coarse_factorisation(1);
    }
    const std::string type = settings_.choose("-mg_coarse_pc_type", usual);
    const bool exact = is_factorisation(type);
    const bool algebraic = is_one_of(type, {PCHYPRE, PCGAMG});
    // The level is only an approximation, so more accuracy would not speed up the cycle.
    const bool iterates = (type == PCASM || algebraic) && !diffusive &&
                          is_flexible(user_.text("-ksp_type", KSPFGMRES));
    if (settings_.choose("-mg_coarse_ksp_type", iterates ? KSPGMRES : KSPPREONLY) == KSPGMRES) {
      if (!user_.has("-mg_coarse_ksp_norm_type"))
        settings_.choose("-mg_coarse_ksp_pc_side", "right");
      settings_.choose("-mg_coarse_ksp_rtol", "0.05");
      settings_.choose("-mg_coarse_ksp_max_it", "30");
    }
    if (type == PCASM && user_.text("-mg_coarse_sub_pc_type", PCILU) == PCILU)
      settings_.choose("-mg_coarse_sub_pc_factor_levels", facts_.dimension == 3 ? "1" : "2");
    // A flat cell couples its diagonals up to half as strongly as its short edges.
    if (type == PCHYPRE && diffusive && regime_.has_patches())
      settings_.choose("-mg_coarse_pc_hypre_boomeramg_strong_threshold", "0.7");
    choose_parts_of_pc(settings_, "-mg_coarse_", facts_.dimension);
    if (assembled_) return;
    if (algebraic && !diffusive)
      settings_.choose("-pc_mg_coarse_fix", flow ? "mmatrix" : "definite");
    // In a recirculating flow the slow errors are constant along streamlines, and DG hardly damps
    // them. Full streamline diffusion would make them look a hundred times stiffer than they are.
    if (regime_.recirculates() && exact) settings_.choose("-pc_mg_coarse_upwinding", "0.05");
  }

  SolverSettings& settings_;
  const SolverSettings user_;
  const SolverFacts& facts_;
  const Regime& regime_;
  bool assembled_ = false;
  bool cascade_ = false;
  bool symmetric_ = true;  ///< the cycle, for a symmetric matrix
};

}  // namespace

void choose_multigrid(SolverSettings& settings, const SolverFacts& facts) {
  MultigridChooser(settings, facts).choose();
}

}  // namespace vmsdg
