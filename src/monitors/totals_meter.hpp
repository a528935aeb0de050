#pragma once

#include <optional>

#include "monitors/balance.hpp"
#include "monitors/totals.hpp"
#include "solver/time/stepper.hpp"

namespace vmsdg {

/// Keeps the Totals of a run. What flows is integrated by the stages of the method, and what is
/// stored is measured in u, so they agree only if the steps lose nothing. Collective throughout.
class TotalsMeter {
 public:
  /// Goes on from the `earlier` totals, and from what was held() on the mesh before, so that they
  /// show any loss between the two. The discretization must outlive it.
  TotalsMeter(const Discretization& dg, Totals earlier, std::optional<double> held = {});

  RunningIntegrals integrals() const;
  /// At the start, and after each step.
  void follow(const StepView& step);
  /// Up to the last step, whose u must still be there.
  const Totals& totals();
  /// ∫ S(ū) at the last totals(), but for a constant that is the same on all meshes.
  double held() const { return held_.value() + offset_; }
  /// All that was there, entered and left.
  double carried() const { return totals_.most_held + totals_.turnover; }

 private:
  void measure_held();

  const Discretization* dg_;
  Vec u_ = nullptr;
  Totals totals_;
  bool capacity_varies_;
  bool has_sources_;  ///< if not, their sum is the round-off of the boundary data
  BoundaryGroups groups_;
  Vector capacities_;  ///< ∫ m w for each unknown's w
  double whole_capacity_;
  std::unique_ptr<Storage> storage_;
  double offset_;               ///< that the storage takes off
  std::optional<double> held_;  ///< ∫ S(ū), less a constant, when it was last measured
  std::vector<double> sums_;
};

/// The Totals of an unknown that never changes, and so has no steps.
class SteadyTotals {
 public:
  SteadyTotals(const Solution& solution, Totals earlier);  ///< collective
  Totals after(double duration) const;

 private:
  Totals earlier_;
  Balance balance_;
  std::vector<GroupFlux> outflows_;
};

/// ∫ S(ū), which is ∫ m ū for a capacity without u. Collective.
double stored_in(const Solution& solution);

void warn_if_unmet(const Totals& totals, const Scheme& scheme);

}  // namespace vmsdg
