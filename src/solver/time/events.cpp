#include "solver/time/events.hpp"

#include <cmath>

#include "formula/untrapped.hpp"
#include "problem/dependence.hpp"

namespace vmsdg {
namespace {

constexpr double negligible_share = 1e-9;
constexpr double shortest_share = 1e-10;

Enclosure over_interval(const Field& part, double from, double to) {
  constexpr int stages = 5;  // they see about as much as a Gauss rule of so many points
  const Untrapped untrapped;
  const std::array<std::array<double, 3>, 2> ends{{{from, 0, 0}, {to, 0, 0}}};
  return part.enclose({ends}, stages);
}

}  // namespace

TimeEvents::TimeEvents(const Problem& problem, double from, double to)
    : parts_(parts_in_time(problem)), duration_(to - from) {
  for (const Field& part : parts_) {
    const double size = over_interval(part, from, to).most();
    // Bounds that are not finite come from a pole or from terms that cancel, and guide no step.
    negligible_.push_back(negligible_share * size * duration_);
  }
}

bool TimeEvents::is_smooth(double time, double step) const {
  for (std::size_t i = 0; i < parts_.size(); ++i) {
    if (over_interval(parts_[i], time, time + step).rough * step > negligible_[i]) return false;
  }
  return true;
}

double TimeEvents::longest_step(double time, double wanted) const {
  if (is_smooth(time, wanted)) return wanted;
  const double shortest = shortest_share * (duration_ + std::abs(time));
  double smooth = 0;
  for (double rough = wanted; rough - smooth > shortest / 2;) {
    const double middle = (smooth + rough) / 2;
    (is_smooth(time, middle) ? smooth : rough) = middle;
  }
  return std::min(std::max(smooth, shortest), wanted);
}

}  // namespace vmsdg
