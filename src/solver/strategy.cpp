#include "solver/strategy.hpp"

#include <fmt/format.h>
#include <petscksp.h>

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "petsc/error.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {
namespace {

/// Up to so many unknowns a factorisation ends before multigrid is set up; by dimension, from 2.
constexpr std::array<std::int64_t, 2> quickly_factorised{10'000, 4'000};
/// Faces that are so much stiffer than interior penalty's lock the sweeps, and leave single
/// precision too few digits for the cells.
constexpr double stiff_penalty = 100;
/// Single precision has seven digits to share between the contrasts of a problem. A stretch counts
/// twice.
constexpr double single_contrast = 1e4;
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
    return swept_out() ? matrix_free(Method::sweeps) : multigrid();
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
    return d == 1 || dg_.space().global_size() <= quickly_factorised[d - 2];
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
    const bool contrast = regime_.least_diffusion > 0 &&
                          regime_.most_diffusion > single_contrast * regime_.least_diffusion;
    return !contrast && regime_.looseness < single_looseness && penalty_excess() < stiff_penalty &&
           regime_.largest_stretch < std::sqrt(single_contrast) && size > 1 / single_range &&
           size < single_range;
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

  Cycle cycle(bool assembled) const {
    Cycle cycle{.degrees = continuous_degrees(assembled), .coarse = coarse_problem(assembled)};
    if (assembled) return cycle;
    if (downwind()) {
      // Sweeps do as well all after the coarse correction, which spares the residual before it.
      cycle.cascade = !settings_.shaped;
      cycle.sweeps = (regime_.recirculates() ? 4 : 3) * (cycle.cascade ? 2 : 1);
    } else {
      cycle.cell_constants = !settings_.multigrid.tuned_levels &&
                             regime_.most_diffusion > isolating_contrast * regime_.least_diffusion;
    }
    return cycle;
  }

  std::vector<int> continuous_degrees(bool assembled) const {
    const SolverSettings::Multigrid& user = settings_.multigrid;
    const int p = scheme_.degree;
    const int most = p >= 4 ? 4 : p > 1 ? 3 : 2;
    // Options name the levels by number, so those who tune the cycle get three unless they ask for
    // four.
    const bool three = assembled || user.tuned_levels || user.tuned_cycle;
    const int usual = downwind() ? 2 : std::min(most, three ? 3 : 4);
    const std::string levels = user.levels.empty() ? std::to_string(usual) : user.levels;
    if (levels == "2") return {1};
    if (levels == "3" && most >= 3) return {1, p};
    if (levels == "4" && most >= 4) return {1, p / 2, p};
    throw InputError(fmt::format("-pc_mg_levels {}: at this degree the hierarchy has {} levels",
                                 levels, std::array{"2", "2 or 3", "2 to 4"}[most - 2]));
  }

  CoarseProblem coarse_problem(bool assembled) const {
    if (!downwind() && !regime_.recirculates()) return CoarseProblem::diffusion;
    const bool ordered = !regime_.recirculates() && !regime_.free_inflow &&
                         regime_.largest_stretch < ordered_stretch &&
                         regime_.least_peclet > ordered_slowest * regime_.largest_peclet &&
                         dg_.mesh().extent / dg_.mesh().h < ordered_spread * regime_.least_peclet;
    // A solver that the user shapes has no fallback, so it gets the safer choice.
    return ordered && !assembled && !settings_.shaped ? CoarseProblem::through_flow
                                                      : CoarseProblem::other_flow;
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
