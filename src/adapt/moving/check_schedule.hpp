#pragma once

#include "solver/time/stepper.hpp"

namespace vmsdg {

/// Chooses the steps after which the error is estimated. It goes by counts of work, and never by
/// the clock. Collective throughout.
class CheckSchedule {
 public:
  /// At the start of the steps on a mesh.
  void start(std::span<const StepView> unknowns);
  /// After each step. Returns whether a check is due.
  bool follow(std::span<const StepView> unknowns);
  /// The change of an unknown in the last step, over its length.
  const std::vector<double>& rate(int place) const { return tracks_[place].rate; }

  bool is_explicit() const { return is_explicit_; }
  /// The length of a step of late; zero before the first.
  double usual_step() const { return step_; }
  /// A mesh is to last no less than this, or the steps would do little but start anew.
  double least_span() const { return (is_explicit_ ? 24 : 6) * step_; }
  /// How long the steps between two checks would take from now on.
  double usual_span() const;
  /// The next check comes by this time.
  void check_by(double time) { deadline_ = time; }
  double deadline() const { return deadline_; }
  /// After a check that was passed.
  void pass(double time);
  /// After one that has failed, when the steps go back to the last that was passed.
  void fail(double time);
  /// Whether steps are being repeated at this time.
  bool repeats(double time) const { return time < repeat_end_; }
  /// How long u has changed as it does at this time, since the last check that was passed.
  double active_span(double time) const;

 private:
  struct Track {
    std::vector<double> before, rate;
    double speed = 0, speed_before = 0;  ///< the largest |rate| since the last check, and before
    double last_speed = 0;
    int growing_steps = 0;
  };
  /// Where u has suddenly begun to change faster.
  struct Rise {
    double time;
    int step;
  };

  int patience() const;

  std::vector<Track> tracks_;
  std::optional<Rise> rise_;
  double last_pass_ = 0, deadline_ = HUGE_VAL;
  double repeat_end_ = 0, repeat_span_ = 0;
  double step_ = 0;  ///< a usual length
  int steps_ = 0, steps_on_mesh_ = 0;
  bool is_explicit_ = false;
};

}  // namespace vmsdg
