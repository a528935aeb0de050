#pragma once

#include <functional>

#include "solver/nonlinear/storage_watch.hpp"
#include "solver/record.hpp"
#include "solver/time/step_control.hpp"

namespace vmsdg {

/// The state after a step, or at the start.
struct StepView {
  Moment moment;
  double taken = 0;  ///< the step that led here; zero at the start
  int steps = 0;
  bool on_frame = false;               ///< at a multiple of -output_every, or at the end
  bool last = false;                   ///< at -ts_max_time
  std::function<Solution()> solution;  ///< costs about a step, and is valid until the next
  Vec u = nullptr;
  std::span<const double> integrals{};  ///< this rank's share over the step; none at the start
};

/// What happens at the start, and after each step. Any may be empty. Collective.
struct StepCallbacks {
  /// May change u, given the weak form at its time, as a limiter does. Returns whether it has.
  std::function<bool(Vec u, const std::function<const WeakForm&()>& form)> adjust;
  /// Comes second, and returns whether to go on.
  std::function<bool(const StepView&)> watch;
  RunningIntegrals integrals{};
};

/// Takes a problem through time. Collective throughout.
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
  int rejected() const { return rejected_before_ + integrator_->rejections(); }
  std::string description() const { return described_before_ + integrator_->description(); }

 private:
  Equation& equation();
  Solution solution() { return equation().solution(u_, true); }
  bool start();
  void start_control();
  bool step(double end);
  void go_on_implicitly();
  void adjust();
  bool watch(double taken, bool on_frame, std::span<const double> integrals);

  std::shared_ptr<const Discretization> dg_;
  TimeSettings time_;
  SolverSettings solver_;
  StepCallbacks callbacks_;
  Owned<Vec> u_;
  Moment now_;
  std::optional<Integrator> integrator_;
  std::unique_ptr<StepControl> control_;
  StorageWatch storage_watch_;
  int steps_ = 0;
  // Of the explicit steps that a run began with.
  int rejected_before_ = 0;
  std::string described_before_;
};

}  // namespace vmsdg
