#pragma once

#include <functional>

#include "petsc/findings.hpp"
#include "solver/record.hpp"
#include "solver/time/growth_watch.hpp"
#include "solver/time/tolerance.hpp"

namespace vmsdg {

/// The state after a step, or at the start.
struct StepView {
  Moment moment;
  double taken = 0;  ///< the step that led here; zero at the start
  int steps = 0;
  bool on_frame = false;               ///< at a multiple of -output_every, or at the end
  bool last = false;                   ///< at -ts_max_time
  std::function<Solution()> solution;  ///< costs about a step, and is valid until the next
};

/// What happens at the start, and after each step. Either may be empty. Collective.
struct StepCallbacks {
  /// May change u, given the weak form at its time, as a limiter does.
  std::function<void(Vec u, const std::function<const WeakForm&()>& form)> adjust;
  /// Comes second, and returns whether to go on.
  std::function<bool(const StepView&)> watch;
};

/// Takes a problem through time with PETSc's TS. Collective throughout.
class Stepper {
 public:
  Stepper(const std::shared_ptr<const Discretization>& dg, Owned<Vec> u, Moment start,
          const TimeSettings& time, const SolverSettings& solver, StepCallbacks callbacks);
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  ~Stepper() = default;

  /// To a time up to -ts_max_time, unless a callback stops it. The solution is valid until the next
  /// call, and the record is of this one.
  Outcome advance(double end);

  const Moment& now() const { return now_; }
  int steps() const { return steps_; }
  int rejected() const;
  std::string description() const;

 private:
  static Stepper& of(TS ts);
  Solution solution() { return ode_->equation_at(now_.time, u_).solution(u_, true); }
  bool start();
  void adjust();
  bool watch(double taken, bool on_frame);
  double next_stop() const;
  void before_step();
  void after_step();
  bool last_solve_failed();
  void require_soundness(double taken);
  void require_success();
  std::string stable_step() const;

  TimeSettings time_;
  StepCallbacks callbacks_;
  Owned<Vec> u_;
  Moment now_;
  TimeMethod method_;
  TimeEvents events_;
  std::optional<Ode> ode_;
  Owned<TS> ts_;
  std::optional<Tolerance> tolerance_;  ///< with error control
  std::optional<GrowthWatch> growth_;   ///< without it
  Findings* findings_ = nullptr;        ///< of the current advance()
  double end_ = 0, planned_ = 0;
  int steps_ = 0;
};

}  // namespace vmsdg
