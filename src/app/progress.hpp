#pragma once

#include <chrono>
#include <string>

namespace vmsdg {

/// One line on a terminal with the run's stage and residual, and the time that the stages take.
class Progress {
 public:
  explicit Progress(bool shown) : shown_(shown) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  /// Starts a stage, whose time is added to `seconds`, and ends the one before.
  void begin(const std::string& stage, double& seconds);
  /// Adds the time from now on to other `seconds`, within a stage.
  void count_into(double& seconds);
  void residual(int iteration, double reduction);
  /// In a run in time, with the share of it that is done.
  void step(int steps, double time, double done);
  /// Ends the last stage and returns the seconds since the start.
  double finish();
  void clear();

 private:
  using Clock = std::chrono::steady_clock;
  void show(const std::string& line);

  bool shown_;
  bool line_open_ = false;
  std::string stage_;
  double* seconds_ = nullptr;
  Clock::time_point start_ = Clock::now();
  Clock::time_point stage_start_ = start_;
  Clock::time_point last_step_shown_{};
};

}  // namespace vmsdg
