#include "solver/time/tolerance.hpp"

#include <cmath>
#include <limits>
#include <utility>

namespace vmsdg {
namespace {

/// Of |u|: what the stages' round-off leaves.
constexpr double least_share = 1e-12;
/// While u has no scale. PETSc fails if an error over the tolerance overflows.
constexpr double least_error = 1e-150;
/// The scale stays the range that u has had until what is left to settle is so much smaller.
constexpr double settled = 3;
constexpr double deepest_fall = 1e-30;
/// Steps under this share of the time follow noise, or a decay that ends in a finite time.
constexpr double shortest_share = 1e-3;

}  // namespace

Tolerance::Tolerance(const TimeSettings& settings, const Variation& start, double fastest)
    : settings_(&settings),
      fastest_(fastest),
      least_(start.least),
      most_(start.most),
      size_(std::max(most_, -least_)),
      scale_(start.range()),
      unsettled_(scale_) {}

double Tolerance::error() const {
  const double absolute = settings_->absolute_tolerance.value_or(0);
  const double share = settings_->relative_tolerance.value_or(
      absolute > 0 ? 0 : settings_->share_for_mesh.value_or(default_step_share));
  // The round-off of a stiff rate enters a long step.
  const double noise = std::min(std::numeric_limits<double>::epsilon() * step_ * fastest_ * size_,
                                share * (most_ - least_));
  return std::max(
      {absolute + share * scale(), absolute > 0 ? 0 : least_share * size_, noise, least_error});
}

double Tolerance::share_of_data() const {
  constexpr double leeway = 3;  // the data's errors have either sign, and do not add up
  const double share = settings_->relative_tolerance.value_or(
      std::min(settings_->share_for_mesh.value_or(1), default_step_share));
  return leeway *
         (scale() > 0 && (share == 0 || error() < share * scale()) ? error() / scale() : share);
}

void Tolerance::follow(const Variation& now, double step, double calm) {
  least_ = std::min(least_, now.least);
  most_ = std::max(most_, now.most);
  size_ = std::max(now.most, -now.least);
  const double widest = most_ - least_;
  const double speed = now.change / step;
  const double acceleration = std::abs(speed - speed_) / ((step + step_) / 2);
  // For an exponential, the distance from its limit.
  const double way = acceleration > 0 ? speed / acceleration * speed : speed > 0 ? widest : 0;
  const double wanted = std::max({settled * now.range(), settled * way, deepest_fall * widest,
                                  step < shortest_share * calm ? 2 * scale_ : 0});
  // The step before counts too, as u may only be passing through a uniform state.
  // One that has stopped at once has not settled, and may start again as it was.
  if (now.change > least_share * size_)
    scale_ = std::min(std::max(wanted, std::exchange(unsettled_, wanted) / 2), widest);
  awaits_ = awaits_ && now.change <= least_share * size_;
  if (!awaits_) expected_ /= 2;
  speed_ = speed;
  step_ = step;
}

}  // namespace vmsdg
