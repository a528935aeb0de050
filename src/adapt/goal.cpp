#include "adapt/goal.hpp"

#include <algorithm>
#include <cmath>

#include "adapt/weighted_residual.hpp"
#include "bounds/guaranteed_bounds.hpp"
#include "discretization/mass/whole_projection.hpp"
#include "petsc/findings.hpp"
#include "system/finer_system.hpp"

namespace vmsdg {
namespace {

GoalEstimate from_bounds(const std::string& name, const GuaranteedBounds& found) {
  const GoalRecord::Bounds bounds{std::nextafter(found.middle - found.radius, -HUGE_VAL),
                                  std::nextafter(found.middle + found.radius, HUGE_VAL)};
  GoalEstimate result{{name, found.middle, found.radius, bounds}, {}};
  result.estimate.total = found.radius;
  result.estimate.cells = result.estimate.indicators = found.shares;
  result.estimate.scale = std::abs(found.middle);
  return result;
}

}  // namespace

GoalEstimate GoalEstimator::assess(System& system, const SolverSettings& settings) {
  // An estimate that is not this much below the radius is not worth the guarantee.
  constexpr double worthwhile = 30;
  const Findings discarded;  // they are about other problems than the user's
  const Quantities::Uses& uses = quantities_->uses(name_);
  const int unknown = uses.unknowns.empty() ? 0 : *uses.unknowns.begin();
  std::variant<GuaranteedBounds, NoBounds> found =
      NoBounds{"the quantity depends on several unknowns, or on one that uses others"};
  if (uses.unknowns.size() < 2 && system.plan().uses[unknown].empty()) {
    found = guaranteed_bounds(system.solutions()[unknown].value(), system.solver(unknown, settings),
                              *quantities_, name_);
  }
  if (auto* bounds = std::get_if<GuaranteedBounds>(&found)) {
    bounds->shares = in_order_of(system.discretization(0)->mesh(),
                                 system.discretization(unknown)->mesh(), bounds->shares);
  }
  if (const auto* none = std::get_if<NoBounds>(&found)) {
    GoalEstimate result = estimated(system);
    result.record.why_estimated = none->reason;
    return result;
  }
  GoalEstimate bounded = from_bounds(name_, std::get<GuaranteedBounds>(found));
  const GoalRecord& sure = bounded.record;
  if (adapt_ && sure.error <= adapt_->tolerance.value_or(0)) return bounded;
  if (!gave_up_bounds_ && !is_out_of_reach(sure, system, unknown)) return bounded;
  try {
    GoalEstimate result = estimated(system);
    const bool contradicted =
        std::abs(result.record.value - sure.value) > sure.error + result.record.error;
    gave_up_bounds_ =
        !contradicted && result.record.error * (gave_up_bounds_ ? 1 : worthwhile) < sure.error;
    if (!gave_up_bounds_) return bounded;
    result.record.bounds = sure.bounds;
    result.record.value = std::clamp(result.record.value, sure.bounds->lower, sure.bounds->upper);
    result.record.why_estimated = "they need cells that resolve all layers of the flow";
    return result;
  } catch (const ConvergenceError&) {
    return bounded;
  }
}

/// The radius grows with the Péclet number until all layers are resolved, whether or not they
/// matter, or a method has them. Without a flow, wide bounds rather mean that an estimate would
/// miss something.
bool GoalEstimator::is_out_of_reach(const GoalRecord& bounded, const System& system,
                                    int unknown) const {
  constexpr double useful_share = 0.1;  // of the value, where no tolerance says what is wanted
  constexpr std::int64_t patience = 1'000'000;  // unknowns
  const Discretization& dg = *system.discretization(unknown);
  if (adapt_ && with_layers(*system.solutions()[unknown])) return true;
  if (!dg.regime().advection_dominated()) return false;
  const double useful = useful_share * (std::abs(bounded.value) - bounded.error);
  if (!adapt_) return bounded.error > useful;
  const double room = static_cast<double>(adapt_->max_dofs.value_or(patience)) /
                      static_cast<double>(dofs_of(system));
  const double best_gain = std::pow(room, 2.0 * dg.space().degree() / dg.mesh().dimension);
  return bounded.error > best_gain * adapt_->tolerance.value_or(useful);
}

/// At a strong singularity all degrees miss the same part of the error, but refinement shows it:
/// the changes of the value go on as a geometric series, at the rate of the estimates.
GoalEstimate GoalEstimator::estimated(const System& system) {
  constexpr double slowest_rate = 0.8;
  WeightedResidual found;
  try {
    found = weigh_residual(system, *quantities_, name_);
  } catch (const InputError& error) {
    throw ConvergenceError(std::string("for the error estimate, ") + error.what());
  }
  Estimate& estimate = found.estimate;
  const std::optional<Step> before = std::exchange(last_, Step{found.value, estimate.total});
  if (before && estimate.total > 0) {
    const double rate = std::min(estimate.total / before->error, slowest_rate);
    const double tail = std::abs(found.value - before->value) * rate / (1 - rate);
    const double factor = std::max(tail / estimate.total, 1.0);
    estimate.total *= factor;
    for (double& share : estimate.cells) share *= factor;
  }
  return {{name_, found.value, estimate.total}, std::move(estimate)};
}

}  // namespace vmsdg
