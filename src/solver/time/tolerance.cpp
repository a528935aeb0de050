#include "solver/time/tolerance.hpp"

#include <cmath>

#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Of the range, in any unknown and each step. The whole error then stays under 10⁻⁴.
constexpr double default_share = 1e-5;
/// Of |u|: what the stages' round-off leaves.
constexpr double least_share = 1e-12;
constexpr int most_samples = 24;

}  // namespace

double Tolerance::start(Ode& ode, Vec u, double time, const ModeRates& rates,
                        const TimeEvents& events) {
  const double duration = settings_->final - time;
  Owned<Vec> rate;
  check(VecDuplicate(u, rate.out()));
  const auto speed_at = [&](double when) {
    ode.equation_at(when, u).rate(u, rate);
    const double speed = norm_of(rate, NORM_INFINITY);
    return std::isfinite(speed) ? speed : 0;
  };
  const double response = rates.fastest * duration > 1 ? 1 / rates.fastest : duration;
  const bool varies = ode.equation_at(time, u).uses().in_time();
  double when = time;
  for (int i = 0; varies && i < most_samples && when < settings_->final; ++i) {
    const double step =
        events.longest_step(when, std::min(duration / 4.3, settings_->final - when));
    driven_ = std::max(driven_, speed_at(when + step / 2) * std::min(response, step));
    when += step;
  }
  const double speed = speed_at(time);
  check(VecMin(u, nullptr, &least_));
  check(VecMax(u, nullptr, &most_));
  driven_ = std::max(driven_, speed * response) / 10;
  // That is a rough guess, so it gives way to a range that u has, beyond round-off.
  if (most_ - least_ > driven_ * default_share) driven_ = 0;
  follow(u);
  constexpr double first_change = 0.01;
  const double range = std::max(most_ - least_, driven_);
  return first_change * (speed * duration > range && range > 0 ? range / speed : duration);
}

void Tolerance::follow(Vec u) {
  double least = 0;
  double most = 0;
  check(VecMin(u, nullptr, &least));
  check(VecMax(u, nullptr, &most));
  least_ = std::min(least_, least);
  most_ = std::max(most_, most);
  const double range = std::max(most_ - least_, driven_);
  const double absolute = std::max({settings_->relative_tolerance.value_or(default_share) * range,
                                    least_share * std::max(most_, -least_), 1e-300});
  check(TSSetTolerances(ts_, settings_->absolute_tolerance.value_or(absolute), nullptr,
                        settings_->relative_tolerance.value_or(0), nullptr));
}

}  // namespace vmsdg
