#pragma once

#include <memory>

#include "solver/time/integrator.hpp"

namespace vmsdg {

/// Chooses the lengths of the steps, and takes them. Collective throughout.
class StepControl {
 public:
  virtual ~StepControl() = default;

  /// Moves u and `now` by a step that does not pass `stop`, and lands there exactly if it gets
  /// there. Returns its length. Throws a ConvergenceError if the run cannot go on.
  virtual double step(Moment& now, double stop) = 0;
  /// The time of the data that u meets after a step to this one. They differ at a jump.
  virtual double time_of_data(double time) const { return time; }
  virtual bool is_at_jump(double /*time*/) const { return false; }
  /// Whether explicit steps have become so short that implicit ones would be much quicker.
  virtual bool is_stiff() const { return false; }
};

// These set `now.step` if that is not known. Their other arguments must outlive them.
std::unique_ptr<StepControl> controlled_steps(Integrator& integrator, Vec u,
                                              const TimeSettings& time, Moment& now);
std::unique_ptr<StepControl> fixed_steps(Integrator& integrator, Vec u, const TimeSettings& time,
                                         Moment& now);

/// Squares of larger values overflow.
inline constexpr double blown_up = 1e90;

inline std::string blow_up_message(const std::string& whose, const std::string& advice) {
  return "the solution" + whose +
         " blows up, or comes to a u for which a formula is not finite. If it should "
         "not, " +
         advice + "; else end before that with -ts_max_time";
}

}  // namespace vmsdg
