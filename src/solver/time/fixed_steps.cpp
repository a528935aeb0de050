#include <fmt/format.h>

#include "petsc/findings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/field_frames.hpp"
#include "solver/time/growth_watch.hpp"
#include "solver/time/local_features.hpp"
#include "solver/time/source_paths.hpp"
#include "solver/time/step_control.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {
namespace {

class FixedSteps final : public StepControl {
 public:
  FixedSteps(Integrator& integrator, const Discretization& dg, Vec u, const TimeSettings& time,
             Moment& now)
      : integrator_(&integrator),
        u_(u),
        time_(&time),
        events_(dg.given(), now.time, time.final),
        features_(dg.space(), dg.given(), now.time, time.final),
        frames_(dg.given(), now.time, time.final),
        paths_(dg.mesh(), dg.given()),
        growth_(integrator.ode(), u) {
    if (!time.step) {
      throw InputError("these steps have no error control, so they need a length. Give -ts_dt" +
                       stable_step());
    }
    now.step = *time.step;
  }

  double step(Moment& now, double stop) override {
    const double planned = step_towards_stop(now.step, stop - now.time, false);
    if (steps_ % stride == 0) measure_state();
    if (!warned_) warn_of_features(now.time, planned);
    frames_.warn_of_skipping(now.time, planned);
    paths_.warn_of_leaving(now.time, planned);
    integrator_->step(now.time, planned, [] {});
    now.time = time_after(now.time, planned, stop, time_resolution(stop, time_->final));
    ++steps_;
    if (growth_.unstable(u_, now.time, planned, now.time == time_->final)) {
      throw ConvergenceError(
          fmt::format("the steps are unstable, or too long to follow the solution's growth. Lower "
                      "-ts_dt {:g}, or leave the method and its steps to the solver{}",
                      now.step, stable_step()));
    }
    if (now.time == stop) measure_state();
    return planned;
  }

 private:
  static constexpr int stride = 8;

  void measure_state() {
    if (!(norm_of(u_, NORM_1) < blown_up)) throw ConvergenceError(blow_up_message("lower -ts_dt"));
    if (!features_.needs_state()) return;
    check(VecMin(u_, nullptr, &state_.low));
    check(VecMax(u_, nullptr, &state_.high));
  }

  void warn_of_features(double time, double step) {
    std::string origin = events_.pulse_within(time, step);
    if (origin.empty()) origin = features_.outruns(time, step, state_);
    if (origin.empty() && paths_.skips_cells(time, step)) origin = "-pde_point_source";
    warned_ = !origin.empty();
    if (!warned_) return;
    warn(Concern::steps,
         fmt::format("{} has a pulse or a moving feature that the step from t = {:.6g} is too long "
                     "to follow, so the answer may be wrong. Lower -ts_dt, or leave the steps to "
                     "the solver",
                     origin, time),
         origin);
  }

  std::string stable_step() const {
    const TimeMethod& method = integrator_->method();
    if (method.treatment != Treatment::explicitly || method.rates.fastest == 0) return "";
    return fmt::format("; explicit steps are stable here up to roughly {:.1g}",
                       1 / method.rates.fastest);
  }

  Integrator* integrator_;
  Vec u_;
  const TimeSettings* time_;
  TimeEvents events_;
  LocalFeatures features_;
  FieldFrames frames_;
  SourcePaths paths_;
  GrowthWatch growth_;
  Enclosure state_;
  std::int64_t steps_ = 0;
  bool warned_ = false;
};

}  // namespace

std::unique_ptr<StepControl> fixed_steps(Integrator& integrator, const Discretization& dg, Vec u,
                                         const TimeSettings& time, Moment& now) {
  return std::make_unique<FixedSteps>(integrator, dg, u, time, now);
}

}  // namespace vmsdg
