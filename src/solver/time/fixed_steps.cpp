#include <fmt/format.h>

#include "petsc/findings.hpp"
#include "problem/data_range.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/data_features.hpp"
#include "solver/time/growth_watch.hpp"
#include "solver/time/step_control.hpp"
#include "solver/time/step_lengths.hpp"

namespace vmsdg {
namespace {

class FixedSteps final : public StepControl {
 public:
  FixedSteps(Integrator& integrator, Vec u, const TimeSettings& time, Moment& now)
      : integrator_(&integrator),
        u_(u),
        time_(&time),
        system_(&integrator.ode().stepping()),
        states_(system_->size()),
        growth_(integrator.ode(), u) {
    if (!time.step) {
      throw InputError("these steps have no error control, so they need a length. Give -ts_dt" +
                       stable_step());
    }
    now.step = *time.step;
    for (int block = 0; block < system_->size(); ++block)
      features_.emplace_back((*system_)[block].base(), now.time, time.final);
  }

  double step(Moment& now, double stop) override {
    const double planned = step_towards_stop(now.step, stop - now.time, false);
    if (steps_ % stride == 0) measure_state();
    for (int block = 0; DataFeatures & features : features_) {
      if (!warned_) warn_of_features(features, states_[block++], now.time, planned);
      features.frames.warn_of_skipping(now.time, planned);
      features.paths.warn_of_leaving(now.time, planned);
    }
    integrator_->step(now.time, planned, [] {});
    now.time = time_after(now.time, planned, stop, time_resolution(stop, time_->final));
    ++steps_;
    if (const auto block = growth_.unstable(u_, now.time, planned, now.time == time_->final)) {
      throw ConvergenceError(fmt::format(
          "the steps are unstable{}, or too long to follow the solution's growth. Lower "
          "-ts_dt {:g}, or leave the method and its steps to the solver{}",
          system_->for_unknown(*block), now.step, stable_step()));
    }
    if (now.time == stop) measure_state();
    return planned;
  }

 private:
  static constexpr int stride = 8;

  void measure_state() {
    for (int block = 0; block < system_->size(); ++block) {
      const auto own = system_->layout().read(u_, block);
      if (!(norm_of(own, NORM_1) < blown_up))
        throw ConvergenceError(blow_up_message(system_->for_unknown(block), "lower -ts_dt"));
      if (!features_[block].local.needs_state()) continue;
      const ValueRange range = range_of(own);
      states_[block] = {range.low, range.high};
    }
  }

  void warn_of_features(const DataFeatures& features, const Enclosure& state, double time,
                        double step) {
    std::string origin = features.events.pulse_within(time, step);
    if (origin.empty()) origin = features.local.outruns(time, step, state);
    if (origin.empty() && features.paths.skips_cells(time, step)) origin = "-pde_point_source";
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
  EquationSystem* system_;
  std::vector<Enclosure> states_;
  std::deque<DataFeatures> features_;
  GrowthWatch growth_;
  std::int64_t steps_ = 0;
  bool warned_ = false;
};

}  // namespace

std::unique_ptr<StepControl> fixed_steps(Integrator& integrator, Vec u, const TimeSettings& time,
                                         Moment& now) {
  return std::make_unique<FixedSteps>(integrator, u, time, now);
}

}  // namespace vmsdg
