#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <utility>

namespace vmsdg {

/// Notices that the steps have become too short to reach the end. That depends on the steps alone,
/// and not on the clock.
class Pace {
 public:
  struct Crawl {
    double step, steps_left, seconds_left;
  };
  /// Call it after each step. It returns a value no more than once.
  std::optional<Crawl> follow(double step, double left) {
    covered_ += step;
    if (++steps_ % window != 0 || told_) return std::nullopt;
    const double covered = std::exchange(covered_, 0);
    const bool grows = covered > 1.5 * std::exchange(covered_before_, covered);
    const auto now = std::chrono::steady_clock::now();
    const std::chrono::duration<double> seconds = now - std::exchange(start_, now);
    const double windows = left / covered;
    if (grows || windows * window < most_steps) return std::nullopt;
    told_ = true;
    return Crawl{covered / window, windows * window, windows * seconds.count()};
  }

 private:
  static constexpr int window = 1000;
  static constexpr double most_steps = 1e7;

  std::int64_t steps_ = 0;
  double covered_ = 0, covered_before_ = 0;
  bool told_ = false;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

}  // namespace vmsdg
