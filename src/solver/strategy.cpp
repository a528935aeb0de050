#include "solver/strategy.hpp"

#include <fmt/format.h>
#include <petscksp.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "petsc/error.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {
namespace {

/// Up to so many unknowns a factorisation ends before multigrid is set up; by dimension, from 2.
constexpr std::array<std::int64_t, 2> quickly_factorised{10'000, 4'000};
/// A closed flow on a coarse mesh takes several times the iterations, so more of them are
/// factorised.
constexpr int closed_flow_cost = 4;
/// Faces that are so much stiffer than interior penalty's lock the sweeps, and leave single
/// precision too few digits for the cells.
constexpr double stiff_penalty = 100;
/// Single precision has seven digits, and a stretch takes them twice.
constexpr double single_stretch = 100;
/// Its round-off in a good conductor has an energy of 10⁻¹⁴ times the contrast in each unknown,
/// which must stay below that of the conductor's level. The contrast allowed is between these
/// bounds.
constexpr double single_energy = 1e12;
constexpr std::array single_contrasts{1e4, 1e6};
/// Boundaries that hold u so much more loosely than Dirichlet's take those digits as well.
constexpr double single_looseness = 100;
/// Entries beyond this, or its inverse, leave single precision's range once they are multiplied.
constexpr double single_range = 1e15;
/// From this contrast on, conductors that touch at a corner slow the continuous levels down.
constexpr double isolating_contrast = 1e3;
/// Times p²: above this Péclet number the penalty carries too little upwind to hold a sweep back.
constexpr double swept_peclet = 30;

// Incomplete factors suit the coarsest level where errors follow the order of its vertices:
constexpr double ordered_stretch = 12;    ///< thinner cells couple across the flow
constexpr double ordered_slowest = 0.05;  ///< slower parts, over the fastest, stagnate
constexpr double ordered_spread = 50;  ///< diffusion spreads over √this cells, on the way through

/// Up to so many vertices the coarsest level is factorised, whatever it holds.
constexpr double always_factorised = 2'000;
/// A plain solve takes as long as about so many of a factorisation's operations, for each unknown.
constexpr double plain_operations = 3e4;
/// One rank is quicker with a level's factors than MUMPS is with up to so many, until the fronts
/// are so large that their arithmetic counts.
constexpr int ranks_outrun_serially = 8;
constexpr double widest_serial_separator = 900;
/// Where the iteration would take hundreds of steps, a factorisation may take this many plain
/// solves.
constexpr double worth_full_degree = 3;
/// So many oblique cells leave too many slow errors for a Krylov method.
constexpr double oblique_share = 0.005;
/// In a closed flow the slow errors are constant along streamlines, and DG hardly damps them. Full
/// streamline diffusion would make them look a hundred times stiffer than they are.
constexpr double closed_upwinding = 0.05;
/// An error that crosses k borders of ranks comes around in k sweeps, which puts eigenvalues at the
/// roots of unity. Inertia at the borders draws them in.
constexpr double circling_inertia = 0.3;

class Chooser {
 public:
  Chooser(const Discretization& dg, const SolverSettings& settings)
      : dg_(dg), scheme_(dg.scheme()), regime_(dg.regime()), settings_(settings) {}

  /// The table of docs/solvers.md.
  Strategy first() const {
    if (!settings_.preconditioner.empty()) return users_choice();
    if (settings_.multigrid.wanted) return multigrid();
    if (is_small()) return with_matrix(Method::direct);
    if (defeats_smoothers() || needs_exact_inverse()) return robust();
    if (!downwind()) return multigrid();
    return swept_out() && !has_patches() ? matrix_free(Method::sweeps) : multigrid();
  }

  Strategy robust() const {
    return factorisation_fits(dg_.form()) ? with_matrix(Method::direct)
                                          : with_matrix(Method::incomplete, true);
  }

  Strategy multigrid() const {
    if (transposes_preconditioner()) {
      throw InputError("-ksp_type " + settings_.krylov_method +
                       " needs the preconditioner's transpose, which multigrid lacks; use "
                       "-ksp_type bcgs or another -pc_type");
    }
    const bool assembled = scheme_.strong || settings_.multigrid.assembled;
    Strategy strategy =
        assembled ? with_matrix(Method::assembled_multigrid) : matrix_free(Method::multigrid);
    strategy.cycle = cycle(assembled);
    return strategy;
  }

 private:
  bool downwind() const { return dg_.order().downwind; }

  bool is_small() const {
    const int d = dg_.mesh().dimension;
    const int factor = downwind() && regime_.recirculates() ? closed_flow_cost : 1;
    return d == 1 || dg_.space().global_size() <= factor * quickly_factorised[d - 2];
  }

  bool defeats_smoothers() const {
    return (!scheme_.traits.penalised && regime_.most_diffusion > 0) ||
           (downwind() &&
            (scheme_.flux == AdvectiveFlux::central || penalty_excess() > stiff_penalty));
  }

  bool needs_exact_inverse() const {
    return scheme_.projector != Projector::none || settings_.krylov_method == KSPPREONLY ||
           transposes_preconditioner();
  }

  bool transposes_preconditioner() const {
    return is_one_of(settings_.krylov_method, {KSPBICG, KSPCGNE});
  }

  /// Diffusion and closed streamlines carry errors against a sweep, and those need a coarse level.
  bool swept_out() const {
    return regime_.most_diffusion == 0 ||
           (regime_.least_peclet > swept_peclet * scheme_.degree * scheme_.degree &&
            regime_.flushed());
  }

  /// Roughly how many times stiffer than interior penalty's the faces are.
  double penalty_excess() const {
    if (!scheme_.traits.penalised) return 0;
    const double typical = 3.0 * (scheme_.degree + 1) * (scheme_.degree + 1);
    const double eta =
        scheme_.model.default_eta({scheme_.degree, 4, typical, dg_.mesh().h / dg_.mesh().extent});
    return std::max(scheme_.eta.value_or(eta), scheme_.boundary_eta.value_or(eta)) / typical;
  }

  bool single_precision_suffices() const {
    const double size = std::pow(dg_.mesh().h, dg_.mesh().dimension - 2) * regime_.most_transport;
    const double highest_contrast =
        std::clamp(single_energy / static_cast<double>(dg_.space().global_size()) /
                       std::pow(regime_.largest_stretch, 2),
                   single_contrasts[0], single_contrasts[1]);
    const bool contrast = regime_.least_diffusion > 0 &&
                          regime_.most_diffusion > highest_contrast * regime_.least_diffusion;
    return !contrast && !has_patches() && regime_.looseness < single_looseness &&
           penalty_excess() < stiff_penalty && regime_.largest_stretch < single_stretch &&
           size > 1 / single_range && size < single_range;
  }

  Strategy with_matrix(Method method, bool by_blocks = false) const {
    if (!settings_.matrix_type.empty()) return {method, settings_.matrix_type};
    const bool blocked = by_blocks && dg_.space().block_size() > 1 && !scheme_.strong;
    return {method, blocked ? MATBAIJ : MATAIJ};
  }

  Strategy matrix_free(Method method) const {
    // A single-precision preconditioner is linear only to seven digits, which other methods
    // inherit.
    const bool flexible = is_one_of(
        settings_.krylov_method, {"", KSPCG, KSPFCG, KSPFGMRES, KSPFBCGS, KSPGCR, KSPRICHARDSON});
    return {.method = method, .single_precision = flexible && single_precision_suffices()};
  }

  Strategy users_choice() const {
    const std::string& type = settings_.preconditioner;
    if (type == PCMG) return multigrid();
    if (type == PCNONE) return {Method::chosen};
    return with_matrix(Method::chosen,
                       !settings_.needs_scalar_rows &&
                           is_one_of(type, {PCBJACOBI, PCASM, PCILU, PCJACOBI, PCPBJACOBI}));
  }

  /// Options that name levels or tune their smoothers are written for the plain hierarchy.
  bool plain_levels() const {
    const SolverSettings::Multigrid& user = settings_.multigrid;
    return user.tuned_levels || user.tuned_cycle || user.assembled || !user.levels.empty() ||
           scheme_.strong;
  }

  bool has_patches() const { return regime_.has_patches() && !plain_levels(); }

  /// The nodes that cut a continuous level in two. A body whose vertices are mostly on its boundary
  /// is a plate, with few of them.
  double separator(int degree) const {
    const auto vertices = static_cast<double>(dg_.mesh().global_vertices);
    const double thickness =
        dg_.mesh().dimension < 3
            ? 1
            : std::clamp(2 * vertices / regime_.boundary_vertices, 1.0, std::cbrt(vertices));
    return degree * std::sqrt(vertices / thickness) * (degree * (thickness - 1) + 1);
  }

  /// Of a continuous level, in plain solves. Nested dissection's work is in its largest separator.
  double factorisation_cost(int degree) const {
    constexpr double operations_per_cube = 50;
    return operations_per_cube * std::pow(separator(degree), 3) / plain_operations /
           static_cast<double>(dg_.space().global_size());
  }

  /// Whether only the continuous functions of full degree hold the slow errors, and their matrix is
  /// cheap to factorise.
  bool factorises_full_degree() const {
    return regime_.oblique_cells > oblique_share * regime_.cells &&
           factorisation_cost(scheme_.degree) < worth_full_degree && !downwind() &&
           !plain_levels() && !settings_.multigrid.chosen_coarse_solver;
  }

  /// The second table of docs/solvers.md.
  Cycle cycle(bool assembled) const {
    Cycle cycle{.degrees = continuous_degrees(assembled), .coarse = coarse_solver(assembled)};
    cycle.open_contacts = regime_.weak_contacts;
    if (assembled) return cycle;
    // With a flow, sweeps do as well all after the coarse correction, which spares a residual.
    cycle.cascade = downwind() && !settings_.shaped;
    if (has_patches()) {
      cycle.smoothing = Smoothing::patches;
      cycle.sweeps = std::max(scheme_.degree, cycle.cascade ? 4 : 2);
    } else if (downwind()) {
      cycle.smoothing = Smoothing::downwind;
      // Around a closed streamline nothing carries an over-relaxed error away.
      cycle.lags = !regime_.recirculates();
      if (regime_.circles_undamped()) cycle.inertia = circling_inertia;
      cycle.sweeps = (regime_.recirculates() ? 4 : 3) * (cycle.cascade ? 2 : 1);
    }
    cycle.cell_constants = !downwind() && !settings_.multigrid.tuned_levels &&
                           regime_.steps_in_diffusion &&
                           regime_.most_diffusion > isolating_contrast * regime_.least_diffusion;
    if (factorises_full_degree()) {
      cycle.degrees = {scheme_.degree};
      cycle.coarse = large_factorisation(scheme_.degree);
    }
    if (regime_.recirculates() && cycle.solves_coarsest()) cycle.upwinding = closed_upwinding;
    return cycle;
  }

  std::vector<int> continuous_degrees(bool assembled) const {
    const SolverSettings::Multigrid& user = settings_.multigrid;
    const int p = scheme_.degree;
    const int most = p >= 4 ? 4 : p > 1 ? 3 : 2;
    // Options name the levels by number, so those who tune the cycle get three unless they ask for
    // four.
    const bool three = assembled || user.tuned_levels || user.tuned_cycle;
    const int usual = downwind() || has_patches() ? 2 : std::min(most, three ? 3 : 4);
    const std::string levels = user.levels.empty() ? std::to_string(usual) : user.levels;
    if (levels == "2") return {1};
    if (levels == "3" && most >= 3) return {1, p};
    if (levels == "4" && most >= 4) return {1, p / 2, p};
    throw InputError(fmt::format("-pc_mg_levels {}: at this degree the hierarchy has {} levels",
                                 levels, std::array{"2", "2 or 3", "2 to 4"}[most - 2]));
  }

  CoarseSolver coarse_solver(bool assembled) const {
    using enum CoarseSolver;
    const auto vertices = static_cast<double>(dg_.mesh().global_vertices);
    const bool flow = downwind() || regime_.recirculates();
    const bool indefinite = regime_.least_reaction < 0;
    if (vertices < always_factorised) return factorisation;
    if (!flow && !indefinite) return has_patches() ? stretched_algebraic : algebraic;
    // A solver that the user shapes has no fallback, so it gets the safer choice.
    if (!indefinite && follows_vertices() && !assembled && !settings_.shaped) return incomplete;
    if (factorisation_cost(1) < 1) return large_factorisation(1);
    return flow ? monotone_algebraic : definite_algebraic;
  }

  /// Options for the coarse solver are written for MUMPS.
  CoarseSolver large_factorisation(int degree) const {
    const bool serial = size_of(dg_.mesh().comm) <= ranks_outrun_serially &&
                        separator(degree) < widest_serial_separator &&
                        regime_.least_reaction >= 0 && !scheme_.strong && !settings_.shaped;
    return serial ? CoarseSolver::serial_factorisation : CoarseSolver::factorisation;
  }

  bool follows_vertices() const {
    return !regime_.recirculates() && !regime_.free_inflow &&
           regime_.largest_stretch < ordered_stretch &&
           regime_.least_peclet > ordered_slowest * regime_.largest_peclet &&
           dg_.mesh().extent / dg_.mesh().h < ordered_spread * regime_.least_peclet;
  }

  const Discretization& dg_;
  const Scheme& scheme_;
  const Regime& regime_;
  const SolverSettings& settings_;
};

}  // namespace

Strategy choose_strategy(const Discretization& dg, const SolverSettings& settings) {
  return Chooser(dg, settings).first();
}

Strategy robust_strategy(const Discretization& dg, const SolverSettings& settings) {
  return Chooser(dg, settings).robust();
}

std::optional<Strategy> fallback_strategy(const Discretization& dg, const SolverSettings& settings,
                                          const Strategy& failed) {
  if (settings.shaped) return std::nullopt;
  const Chooser chooser(dg, settings);
  if (failed.method == Method::sweeps && dg.regime().most_diffusion > 0) return chooser.multigrid();
  const Strategy next = chooser.robust();
  if (failed.method == Method::direct || failed.method == next.method) return std::nullopt;
  return next;
}

}  // namespace vmsdg
