#pragma once

#include <functional>

#include "discretization/mass/bounds.hpp"
#include "solver/steady_solver.hpp"
#include "solver/time/time_settings.hpp"

namespace vmsdg {

/// The state after a step, or at the start.
struct StepView {
  Moment moment;
  double taken = 0;  ///< the step that led here; zero at the start
  int steps = 0;
  bool on_frame = false;  ///< at a multiple of -output_every, or at the end
  bool last = false;
  std::function<Solution()> solution;  ///< costs about a step, and is valid until the next
};

/// Returns whether to go on. Collective.
using StepWatcher = std::function<bool(const StepView&)>;

struct Evolution {
  Outcome outcome;  ///< the solution at the last time
  Moment moment;
  int steps = 0, rejected = 0;
  std::string method;  ///< a few words on it
};

/// Takes a problem to -ts_max_time with PETSc's TS, from `u` at `start`. Collective.
Evolution evolve(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
                 const TimeSettings& time, const SolverSettings& solver,
                 std::optional<ValueBounds> bounds, const StepWatcher& watch);

}  // namespace vmsdg
