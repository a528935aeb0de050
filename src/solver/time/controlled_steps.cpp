#include <fmt/format.h>

#include <cmath>

#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/nonlinear/storage_tolerance.hpp"
#include "solver/time/activity_tolerance.hpp"
#include "solver/time/fastest_rate.hpp"
#include "solver/time/field_frames.hpp"
#include "solver/time/local_features.hpp"
#include "solver/time/pace.hpp"
#include "solver/time/source_paths.hpp"
#include "solver/time/step_control.hpp"
#include "solver/time/step_lengths.hpp"
#include "solver/time/tolerance.hpp"

namespace vmsdg {
namespace {

/// A step under this share of the time no longer moves it.
constexpr double collapsed_step = 1e-13;
/// Of the range of u, or else of the run.
constexpr double first_change = 0.01;
/// Of the limit of stability. The power method comes to the fastest rate from below.
constexpr double stable_share = 0.88;
constexpr int first_power_iterations = 30;
constexpr int later_power_iterations = 4;
constexpr int steps_between_estimates = 50;

/// Not finite if u is not.
Variation variation_of(Vec before, Vec after) {
  PetscInt size = 0;
  check(VecGetLocalSize(after, &size));
  const ReadArray start(before);
  const ReadArray end(after);
  const Eigen::Map<const Vector> u(end.data(), size);
  std::array<double, 4> largest{-blown_up, -blown_up, 0, 0};
  if (size > 0) {
    largest = {-u.minCoeff(), u.maxCoeff(),
               (u - Eigen::Map<const Vector>(start.data(), size)).lpNorm<Eigen::Infinity>(),
               u.lpNorm<1>() < blown_up ? 0.0 : 1.0};
  }
  MPI_Allreduce(MPI_IN_PLACE, largest.data(), 4, MPI_DOUBLE, MPI_MAX, comm_of(after));
  if (largest[3] > 0) throw ConvergenceError(blow_up_message("check the signs of c and f"));
  return {-largest[0], largest[1], largest[2]};
}

std::string duration_in_words(double seconds) {
  for (const auto& [length, unit] :
       {std::pair{3.156e7, "years"}, {86400, "days"}, {3600, "hours"}, {60, "minutes"}}) {
    if (seconds >= 2 * length) return fmt::format("{:.3g} {}", std::round(seconds / length), unit);
  }
  return fmt::format("{:.0f} s", seconds);
}

class ControlledSteps final : public StepControl {
 public:
  ControlledSteps(Integrator& integrator, const Discretization& dg, Vec u, const TimeSettings& time,
                  Moment& now)
      : integrator_(&integrator),
        space_(&dg.space()),
        u_(u),
        time_(&time),
        events_(dg.given(), now.time, time.final),
        features_(dg.space(), dg.given(), now.time, time.final),
        frames_(dg.given(), now.time, time.final),
        paths_(dg.mesh(), dg.given()),
        variation_(variation_of(u, u)),
        tolerance_(time, variation_, integrator.method().rates.fastest),
        last_event_(now.time) {
    if (dg.given().partitions() && !time.absolute_tolerance) activity_.emplace(dg);
    if (const SteppedVariable* stepped = integrator.ode().stepping().stepped())
      storage_.emplace(stepped->storage(), !time.relative_tolerance && !time.absolute_tolerance);
    const double duration = time.final - now.time;
    const double speed = expect_change(now.time, duration);
    const double scale = tolerance_.scale();
    double first =
        first_change * (speed * duration > scale && scale > 0 ? scale / speed : duration);
    if (integrator.method().treatment == Treatment::explicitly)
      first = std::min(first, 1 / std::max(integrator.method().rates.fastest, 1 / duration));
    if (now.step == 0) now.step = time.step.value_or(first);
  }

  double step(Moment& now, double stop) override {
    const double before = now.time;
    double time = events_.pass_jump(before);
    if (time >= stop) time = before;
    if (time > before) integrator_->restart();
    stop = frames_.next(time, stop);
    follow_stability(time, now.step);
    double planned = plan(time, now.step, stop);
    Integrator::Step taken = attempt(time, planned);
    while (taken.length > collapsed_step * (time + now.step) &&
           features_.passed_in_state(time, taken.length, integrator_->before(), u_,
                                     tolerance_.error())) {
      integrator_->undo();
      now.step = planned = taken.length / 3;
      taken = attempt(time, planned);
    }
    paths_.warn_of_leaving(time, taken.length);
    now.time = time_after(time, taken.length, stop, time_resolution(stop, time_->final));
    now.step = next_wanted_step(now.step, planned, taken.proposed);
    variation_ = variation_of(integrator_->before(), u_);
    if (now.step < collapsed_step * now.time)
      throw ConvergenceError(blow_up_message("check the signs of c and f"));
    tolerance_.follow(variation_, taken.length, now.time - last_event_);
    if (const auto crawl = pace_.follow(taken.length, time_->final - now.time))
      tell_of(*crawl, now);
    return now.time - before;
  }

  double time_of_data(double time) const override { return events_.before_jump(time); }
  bool is_stiff() const override { return is_stiff_; }

 private:
  double plan(double time, double wanted, double stop) {
    wanted = std::min({wanted, integrator_->longest_step(), stable_});
    const double free = step_towards_stop(wanted, stop - time, true);
    // A step that would end half-way to a feature is cut too, so that the steps are short when it
    // comes, and methods that have no stage at their ends see it.
    const double ahead = std::min(2 * free, std::max(time_->final - time, free));
    const double smooth = events_.longest_step(time, ahead, tolerance_.share_of_data());
    const bool at_jump = smooth < ahead && events_.jump_near(time + smooth);
    double planned = std::min(at_jump ? step_towards_stop(free, smooth, true) : free, smooth);
    planned = std::min(planned, free);
    const Enclosure state{variation_.least, variation_.most};
    while (planned > collapsed_step * (time + free) &&
           (features_.passes_unseen(time, std::min(2 * planned, smooth), state) ||
            features_.passes_unseen(time, planned, state)))
      planned /= 2;
    if (planned < free) last_event_ = time;
    return up_to_crossing(time, planned, std::min({2 * planned, smooth, stop - time}), wanted);
  }

  /// A step ends just before a source changes cells, and the next starts with the source beyond the
  /// face. So no step has the jump in its load, and no time is left out.
  double up_to_crossing(double time, double planned, double ahead, double wanted) {
    const auto [start, end] = paths_.stay_in_cells(time, ahead, std::min(wanted, time_->final));
    if (start > time) {
      integrator_->ode().hold_sources_until(start);
      integrator_->restart();
    }
    if (!end) return planned;
    last_event_ = time;
    return step_towards_stop(planned, *end - time, true);
  }

  /// A step that fails again and again may lack a scale, as where data set a uniform u in motion.
  Integrator::Step attempt(double time, double length) {
    int rejections = 0;
    if (activity_) activity_->include(u_);
    if (storage_) storage_->follow(u_);
    set_tolerance();
    return integrator_->step(time, length, [&] {
      if (++rejections != 2) return;
      expect_change(time + length, length);
      set_tolerance();
    });
  }

  void set_tolerance() {
    const double error = std::max(tolerance_.error(), storage_ ? storage_->least_error() : 0);
    Vec errors = activity_ ? activity_->errors(error) : nullptr;
    integrator_->set_tolerance(error, storage_ ? storage_->errors(error, errors) : errors);
  }

  /// Tells the tolerance how far the data of a time are sure to move u: at its speed, until the
  /// equation responds. Returns that speed.
  double expect_change(double time, double duration) {
    const Owned<Vec> rate = space_->create_vector();
    const Owned<Vec> image = space_->create_vector();
    Equation& equation = integrator_->ode().equation_at(time, u_);
    equation.rate(u_, rate);
    const double speed = norm_of(rate, NORM_INFINITY);
    if (speed == 0 || !std::isfinite(speed)) return 0;
    constexpr double caution = 10;
    double response = 1 / std::max(integrator_->method().rates.fastest, 1 / duration);
    if (activity_) activity_->include(rate, response / caution);
    // That is a rough guess, so it gives way to a range that u has, beyond round-off.
    if (1e-5 * speed * response / caution < variation_.range()) return speed;
    equation.linearise(u_);
    equation.multiply(rate, image);
    equation.mass().solve(1, image, rate);
    const double acceleration = norm_of(rate, NORM_INFINITY);
    if (acceleration * response > speed) response = speed / acceleration;
    tolerance_.expect(speed * response / caution);
    return speed;
  }

  void follow_stability(double time, double wanted) {
    const ModeRates& rates = integrator_->method().rates;
    if (integrator_->method().treatment != Treatment::explicitly || --until_estimate_ > 0) return;
    Equation& equation = integrator_->ode().equation_at(time, u_);
    const bool varies = equation.uses().nonlinear() || equation.uses().coefficients_in_time ||
                        equation.uses().capacity_in_time;
    if (fastest_ && !varies) return;
    const int iterations = fastest_ ? later_power_iterations : first_power_iterations;
    if (!fastest_) fastest_.emplace(*space_);
    double rate = 0;
    try {
      rate = fastest_->update(equation, u_, iterations);
    } catch (const StateError&) {
      rate = 0;
    }
    stable_ = rate > 0 ? stable_share * integrator_->stable_reach() / rate : PETSC_MAX_REAL;
    // A limit that moves quickly is followed closely.
    const bool moved = std::abs(rate - std::exchange(rate_, rate)) > 0.1 * rate;
    until_estimate_ = moved ? steps_between_estimates / 10 : steps_between_estimates;
    is_stiff_ = wanted > stable_ / 2 && has_become_stiff(rates, rate, time_->final - time);
  }

  void tell_of(const Pace::Crawl& crawl, const Moment& now) const {
    const char* advice =
        crawl.step > stable_ / 2 ? "They are at the limit of stability; use -ts_type arkimex"
        : now.time - last_event_ < 10 * crawl.step
            ? "They follow the changes of the data; average those, or lower -ts_max_time"
            : "Smooth any jump in u or in x and t, or raise -ts_rtol";
    announce(
        {Concern::steps,
         fmt::format("at t = {:.9g} the steps are only {:.1e} long, so the rest of the run would "
                     "take {:.0e} of them and about {}. {}",
                     now.time, crawl.step, crawl.steps_left, duration_in_words(crawl.seconds_left),
                     advice)});
  }

  Integrator* integrator_;
  const Space* space_;
  Vec u_;
  const TimeSettings* time_;
  TimeEvents events_;
  LocalFeatures features_;
  FieldFrames frames_;
  SourcePaths paths_;
  Variation variation_;
  Tolerance tolerance_;
  std::optional<ActivityTolerance> activity_;
  std::optional<StorageTolerance> storage_;
  double last_event_;  ///< when the data last cut a step short
  Pace pace_;

  std::optional<FastestRate> fastest_;
  double rate_ = 0;
  double stable_ = PETSC_MAX_REAL;
  int until_estimate_ = 2;
  bool is_stiff_ = false;
};

}  // namespace

std::unique_ptr<StepControl> controlled_steps(Integrator& integrator, const Discretization& dg,
                                              Vec u, const TimeSettings& time, Moment& now) {
  return std::make_unique<ControlledSteps>(integrator, dg, u, time, now);
}

}  // namespace vmsdg
