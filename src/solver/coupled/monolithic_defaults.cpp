#include "solver/coupled/monolithic_defaults.hpp"

#include <algorithm>
#include <cmath>

#include "base/words.hpp"
#include "solver/coupled/cell_ilu.hpp"
#include "solver/defaults.hpp"

namespace vmsdg {
namespace {

class MonolithicChooser {
 public:
  MonolithicChooser(SolverSettings& settings, const MonolithicFacts& facts)
      : settings_(settings), facts_(facts), first_(facts.blocks[0]) {
    for (const SolverFacts& block : facts.blocks) {
      unknowns_ += block.unknowns;
      recirculates_ |= block.regime.recirculates();
    }
  }

  void choose() {
    settings_.choose(monolithic_prefix + "ksp_type", KSPPREONLY);
    if (settings_.choose(monolithic_prefix + "pc_type", usual_type()) == PCMG) {
      choose_smoother(monolithic_prefix + "mg_levels_", pc_cell_ilu);
      // The factors overshoot on jumps, most of all on those between ranks.
      if (settings_.text(monolithic_prefix + "mg_levels_ksp_type") == KSPRICHARDSON)
        settings_.choose(monolithic_prefix + "mg_levels_ksp_richardson_scale", "0.85");
      choose_coarse_solver(monolithic_prefix + "mg_coarse_");
    }
    choose_parts_of_pc(settings_, monolithic_prefix, first_.dimension);
  }

 private:
  double count() const { return static_cast<double>(facts_.blocks.size()); }

  /// What one unknown would get whose factorisation costs as much, for each of its entries.
  SolverSettings choice_for(SolverFacts block) const {
    block.unknowns = unknowns_ * count();
    block.factors_fit = facts_.factors_fit;
    block.regime.least_reaction = 0;  // a trial shows whether it needs pivoting
    return with_defaults({}, block);
  }

  std::string factorisation(bool serial) const {
    return serial && !facts_.needs_pivoting ? pc_multifrontal
                                            : factorisation_type(false, "", first_.ranks);
  }

  std::string usual_type() const {
    if (facts_.needs_factors) return factorisation(false);
    if (settings_.tunes(monolithic_prefix + "mg_") || settings_.tunes(monolithic_prefix + "pc_mg_"))
      return PCMG;
    bool factorises = false;
    bool serial = !settings_.tunes(monolithic_prefix + "pc_factor_") &&
                  !settings_.tunes(monolithic_prefix + "mat_");
    // Species that flow in different directions and turn into each other spread as by diffusion.
    bool sweeps = facts_.one_flow;
    for (const SolverFacts& block : facts_.blocks) {
      const SolverSettings own = choice_for(block);
      const std::string type = own.text("-pc_type");
      factorises |= own.factorises();
      serial &= type == pc_multifrontal;
      sweeps &= type == pc_downwind || block.regime.most_transport == 0;
    }
    return factorises ? factorisation(serial) : sweeps ? pc_cell_ilu : PCMG;
  }

  void choose_smoother(const std::string& start, const char* type) {
    settings_.choose(start + "ksp_type", KSPRICHARDSON);
    settings_.choose(start + "ksp_max_it", "1");
    settings_.choose(start + "pc_type", type);
  }

  void choose_coarse_solver(const std::string& start) {
    // Nested dissection's work is in its largest separator. So many of its unknowns, cubed, for
    // each unknown of the fine level take as long as algebraic multigrid does, unless it must
    // follow closed streamlines.
    const double affordable = recirculates_ ? 6000 : 600;
    constexpr double widest_serial_separator = 600;
    constexpr int most_serial_ranks = 8;
    const double separator = count() * std::pow(first_.vertices, 1 - 1.0 / first_.dimension);
    const bool serial = separator < widest_serial_separator && first_.ranks <= most_serial_ranks &&
                        !settings_.tunes(start + "pc_factor_") && !settings_.tunes(start + "mat_");
    const bool cheap = std::pow(separator, 3) < affordable * unknowns_;
    const std::string type =
        settings_.choose(start + "pc_type", cheap ? factorisation(serial) : PCGAMG);
    const bool exact = is_factorisation(settings_, start);
    if (settings_.choose(start + "ksp_type", exact ? KSPPREONLY : KSPGMRES) == KSPGMRES) {
      if (!settings_.has(start + "ksp_norm_type")) {
        settings_.choose(start + "ksp_pc_side", "right");
        settings_.choose(start + "ksp_norm_type", "unpreconditioned");
      }
      settings_.choose(start + "ksp_rtol", "0.01");
      settings_.choose(start + "ksp_max_it", "30");
    }
    if (type == PCGAMG) {
      // Plain aggregates interpolate all unknowns alike, as a fast reaction needs. Smoothed ones
      // and hypre's do not.
      settings_.choose(start + "pc_gamg_agg_nsmooths", "0");
      settings_.choose(start + "pc_gamg_aggressive_coarsening", "0");
      settings_.choose(start + "pc_gamg_coarse_eq_limit", "500");
      settings_.choose(start + "pc_gamg_reuse_interpolation", "true");
      choose_smoother(start + "mg_levels_", PCBJACOBI);
    }
    choose_parts_of_pc(settings_, start, first_.dimension);
    // As for one unknown: slow errors along closed streamlines must not look stiff.
    settings_.choose(monolithic_prefix + "pc_mg_coarse_upwinding",
                     recirculates_ && exact ? "0.05" : "1");
  }

  SolverSettings& settings_;
  const MonolithicFacts& facts_;
  const SolverFacts& first_;
  double unknowns_ = 0;
  bool recirculates_ = false;
};

}  // namespace

SolverSettings with_monolithic_defaults(SolverSettings user, const MonolithicFacts& facts) {
  MonolithicChooser(user, facts).choose();
  return user;
}

bool is_factorisation(const SolverSettings& settings, const std::string& start) {
  return is_one_of(settings.text(start + "pc_type"), {PCLU, PCREDUNDANT, pc_multifrontal});
}

}  // namespace vmsdg
