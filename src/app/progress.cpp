#include "app/progress.hpp"

#include <fmt/format.h>

#include <cstdio>
#include <utility>

namespace vmsdg {

void Progress::begin(const std::string& stage, double& seconds) {
  finish();
  stage_ = stage;
  seconds_ = &seconds;
  show(stage + "...");
}

void Progress::count_into(double& seconds) {
  const auto now = Clock::now();
  *std::exchange(seconds_, &seconds) +=
      std::chrono::duration<double>(now - std::exchange(stage_start_, now)).count();
}

void Progress::residual(int iteration, double reduction) {
  show(fmt::format("{}: iteration {}, residual {:.1e}", stage_, iteration, reduction));
}

void Progress::step(int steps, double time, double done) {
  constexpr std::chrono::milliseconds readable{100};
  const auto now = Clock::now();
  if (!shown_ || done <= 0 || now - last_step_shown_ < readable) return;
  last_step_shown_ = now;
  const double left = std::chrono::duration<double>(now - start_).count() * (1 - done) / done;
  const auto seconds = static_cast<std::int64_t>(std::min(left, 1e8));
  show(fmt::format("step {}, t = {:.4g}: {:.0f} %, about {}:{:02}:{:02} left", steps, time,
                   100 * done, seconds / 3600, seconds / 60 % 60, seconds % 60));
}

double Progress::finish() {
  const auto now = Clock::now();
  if (seconds_ != nullptr) *seconds_ += std::chrono::duration<double>(now - stage_start_).count();
  seconds_ = nullptr;
  stage_start_ = now;
  clear();
  return std::chrono::duration<double>(now - start_).count();
}

void Progress::clear() {
  if (line_open_) show("");
  line_open_ = false;
}

/// The cursor goes back to the margin, so that whatever prints next writes over the line.
void Progress::show(const std::string& line) {
  if (!shown_) return;
  std::fputs(("\r" + line + "\033[K\r").c_str(), stderr);
  std::fflush(stderr);
  line_open_ = true;
}

}  // namespace vmsdg
