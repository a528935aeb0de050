#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

// How the steps that the error control wants are fitted to the times at which a run must stop.
namespace vmsdg {

/// A step may be stretched by this share to land on a time, in place of a sliver after it.
inline constexpr double landing_slack = 1e-6;

/// The first multiple of `every` after `time`, or the `final` time.
inline double next_frame(double time, std::optional<double> every, double final) {
  if (!every) return final;
  const double frame = (std::floor(time / *every + 1e-9) + 1) * *every;
  return frame > final - 1e-9 * *every ? final : frame;
}

/// The last time that counts as this one, in a run up to `final`. A step to it would be a sliver.
inline double same_time_until(double time, double final) {
  return time + std::max(1e-9 * time, 1e-20 * final);
}

/// The first of the rising `listed` times after this one, or the `stop` if that is no later.
inline double next_listed(double time, std::span<const double> listed, double stop, double final) {
  const auto next = std::ranges::upper_bound(listed, same_time_until(time, final));
  return next == listed.end() || same_time_until(*next, final) >= stop ? stop : *next;
}

/// With `left` to go until a stop. Controlled steps come to it in two halves, and not in a long and
/// a short one.
inline double step_towards_stop(double wanted, double left, bool controlled) {
  if (wanted * (1 + landing_slack) >= left) return left;
  return controlled && 2 * wanted > left ? left / 2 : wanted;
}

/// Exactly the stop, if the step gets there but for round-off.
inline double time_after(double time, double step, double stop, double resolution) {
  const bool lands = stop - (time + step) <= std::max(1e-3 * landing_slack * step, 4 * resolution);
  return lands ? stop : time + step;
}

/// A step that was cut short, and then did well, says nothing against the length that was wanted.
inline double next_wanted_step(double wanted, double planned, double proposed) {
  return planned < wanted && proposed >= planned ? std::max(wanted, proposed) : proposed;
}

}  // namespace vmsdg
