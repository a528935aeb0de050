#pragma once

#include <functional>

#include "solver/nonlinear/storage_watch.hpp"
#include "solver/record.hpp"
#include "solver/time/step_control.hpp"

namespace vmsdg {

/// The state of one unknown after a step, or at the start.
struct StepView {
  Moment moment;
  double taken = 0;  ///< the step that led here; zero at the start
  int steps = 0;
  bool on_frame = false;               ///< at a multiple of -output_every, or at the end
  bool last = false;                   ///< at -ts_max_time
  std::function<Solution()> solution;  ///< costs about a step, and is valid until the next
  Vec u = nullptr;
  std::span<const double> integrals{};  ///< this rank's share over the step; none at the start
  double least_size = 0;                ///< see EquationSystem
  double time_of_data = 0;              ///< see StepControl
  bool is_explicit = false;
  std::function<bool()> is_at_jump{};  ///< or a kink, of the data
};

/// What happens to one unknown at the start, and after each step. Either may be empty. Collective.
struct StepCallbacks {
  /// May change u, given the weak form at its time, as a limiter does. Returns whether it has.
  std::function<bool(Vec u, const std::function<const WeakForm&()>& form)> adjust;
  RunningIntegrals integrals{};
};

/// Is then shown all unknowns, and returns whether to go on. May be empty. Collective.
using StepWatcher = std::function<bool(std::span<const StepView>)>;

/// Takes unknowns through time. Collective throughout.
class Stepper {
 public:
  /// `values` and `callbacks` have one for each.
  Stepper(CoupledUnknowns unknowns, const std::vector<Owned<Vec>>& values, Moment start,
          const TimeSettings& time, const SolverSettings& solver,
          std::vector<StepCallbacks> callbacks, StepWatcher watch = {});
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;
  ~Stepper() = default;

  /// To a time up to -ts_max_time, unless a callback stops it. The solutions are valid until the
  /// next call, and the record is of this one.
  JointOutcome advance(double end);

  /// For a run whose mesh changes. `settling` has one for each unknown; see the Integrator.
  void take_over(int steps, int rejected, const std::vector<Owned<Vec>>& settling);

  void set_share_for_mesh(std::optional<double> share) { time_.share_for_mesh = share; }

  const Moment& now() const { return now_; }
  int steps() const { return steps_; }
  int rejected() const { return rejected_before_ + integrator_->rejections(); }
  std::string description() const { return described_before_ + integrator_->description(); }

 private:
  double time_of_data() const { return control_ ? control_->time_of_data(now_.time) : now_.time; }
  EquationSystem& system() { return integrator_->ode().equation_at(time_of_data(), u_); }
  void start_integrator(TimeMethod method);
  bool start();
  void start_control();
  bool step(double end);
  void go_on_implicitly();
  void adjust();
  bool watch(double taken, bool on_frame, std::span<const double> integrals);

  CoupledUnknowns unknowns_;
  BlockLayout layout_;
  TimeSettings time_;
  SolverSettings solver_;
  std::vector<StepCallbacks> callbacks_;
  StepWatcher watch_;
  Owned<Vec> u_;
  /// Of `u_`. Those who have watched a step may look at them until the next.
  std::vector<std::unique_ptr<const BlockLayout::Part>> parts_;
  Moment now_;
  std::optional<Integrator> integrator_;
  std::unique_ptr<StepControl> control_;
  std::vector<StorageWatch> storage_watches_;
  int steps_ = 0;
  // Of the steps before this integrator.
  int rejected_before_ = 0;
  std::string described_before_;
};

}  // namespace vmsdg
