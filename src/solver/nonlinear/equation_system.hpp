#pragma once

#include <deque>

#include "solver/coupled/block_layout.hpp"
#include "solver/coupled/variation.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// The unknowns that are solved for together. Often there is just one.
struct CoupledUnknowns {
  /// σ̄ of a solution at a time, even if that does not balance yet.
  using FluxFinder = std::function<PiolaComponents(const Solution&, double time)>;

  Discretizations each;
  FluxFinder find_flux{};  ///< needed if one uses another's
};

/// Their Equations as one, for vectors of its BlockLayout. It shows each the others, and its calls
/// are those of an Equation. An unknown without storage has no rows in M. Collective throughout.
class EquationSystem {
 public:
  /// Takes what `part` makes of each problem, if that is given.
  EquationSystem(CoupledUnknowns unknowns, Course course, Problem (*part)(Problem) = nullptr);

  int size() const { return layout_.count(); }
  const BlockLayout& layout() const { return layout_; }
  Equation& operator[](int block) { return equations_[block]; }
  const Equation& operator[](int block) const { return equations_[block]; }
  const UnknownRole& role(int block) const { return equations_[block].given().unknown; }
  /// For each, the blocks whose unknowns it has CouplingTerms for.
  const std::vector<std::set<int>>& uses() const { return uses_; }

  /// Whether it is more than one equation that sees only its own u.
  bool is_coupled() const { return size() > 1 || !uses_[0].empty(); }
  bool any(bool Dependence::*flag) const;
  bool any(bool (Equation::*test)() const) const;
  bool is_linear() const { return is_linear_; }
  bool keeps_state() const { return has_partners_ || any(&Equation::keeps_state); }
  /// " for A", to follow a message's subject; empty for an unknown without a name.
  std::string for_unknown(int block) const;

  void move_to(double time);
  void hold_sources_until(double time);
  /// Gives it the partners that are none of its own unknowns.
  void set_outer_unknowns(const UnknownStates& states);
  void set_linearisation_point(Vec u);
  /// The relative_change() from that point.
  double distance_from_point(Vec u);
  void lag_diffusion(bool lags);
  /// Of all unknowns at u, and of σ̄ where that is used.
  const UnknownStates& states_at(Vec u);

  void residual(Vec u, Vec r);
  /// Zero for an unknown without storage.
  void rate(Vec u, Vec rate);
  /// The factor of a block's M: zero without storage. In pseudo-time each has a pace of its own.
  double mass_factor(int block) const { return mass_factors_[block]; }
  void set_mass_factor(int block, double factor) { mass_factors_[block] = factor; }
  void add_mass_product(double factor, Vec x, Vec y);
  void solve_mass(double factor, Vec x, Vec y);
  Vec state_of(Vec y);
  void from_state(Vec u, Vec y);

  /// `rate` is u̇ for a capacity that uses partners, or null.
  void linearise(Vec u, Vec rate = nullptr);
  /// The partners for Equation::tangent(), at the u of that.
  const UnknownStates& linearised_states();
  void multiply(Vec x, Vec y);
  /// y += what the changes x of all blocks, or x of one, do to a block.
  void add_coupling(int block, Vec x, Vec y);
  void add_coupling(int block, int from, Vec x, Vec y, bool within_cells = false);

  /// The largest of any block, beside its own variation.
  double relative_change(Vec change, Vec u) const;
  /// A variation below this is hardly more than the round-off of a block's partners.
  double least_size(int block) const { return least_sizes_[block]; }
  void set_least_size(int block, double size) { least_sizes_[block] = size; }

  /// The linearisation point must be u; see Equation::solution().
  std::vector<Solution> solutions(Vec u);

 private:
  class Sight;

  void find_fluxes(Vec u);
  void follow_partners(Vec u);

  CoupledUnknowns unknowns_;
  bool in_time_;
  BlockLayout layout_;
  std::deque<Equation> equations_;
  std::vector<std::set<int>> uses_;
  bool has_partners_ = false, is_linear_ = true;
  std::vector<bool> is_used_;
  std::vector<int> flux_order_;  ///< the blocks whose σ̄ is used, each after those that it needs
  std::vector<double> mass_factors_, least_sizes_;
  double time_ = 0;
  Iterates iterates_;
  bool knows_fluxes_ = false;
  Owned<Vec> point_, linearised_at_, state_, work_;
};

}  // namespace vmsdg
