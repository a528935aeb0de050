#include "app/progress.hpp"

#include <fmt/format.h>

#include <cstdio>

namespace vmsdg {

void Progress::begin(const std::string& stage, double& seconds) {
  finish();
  stage_ = stage;
  seconds_ = &seconds;
  show(stage + "...");
}

void Progress::residual(int iteration, double reduction) {
  show(fmt::format("{}: iteration {}, residual {:.1e}", stage_, iteration, reduction));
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
