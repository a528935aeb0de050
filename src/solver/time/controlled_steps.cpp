#include <fmt/format.h>

#include <cmath>

#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/time/allowed_error.hpp"
#include "solver/time/data_features.hpp"
#include "solver/time/fastest_rate.hpp"
#include "solver/time/pace.hpp"
#include "solver/time/step_control.hpp"
#include "solver/time/step_lengths.hpp"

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

/// Throws if the u of `whose` has blown up.
Variation variation_of(Vec before, Vec after, const std::string& whose) {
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
  if (largest[3] > 0) throw ConvergenceError(blow_up_message(whose, "check the signs of c and f"));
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
  ControlledSteps(Integrator& integrator, Vec u, const TimeSettings& time, Moment& now)
      : integrator_(&integrator),
        system_(&integrator.ode().stepping()),
        layout_(&system_->layout()),
        u_(u),
        time_(&time),
        last_event_(now.time) {
    const double fastest = integrator.method().rates.fastest;
    for (int block = 0; block < system_->size(); ++block) {
      features_.emplace_back((*system_)[block].base(), now.time, time.final);
      allowed_.emplace_back((*system_)[block], variation_in(block, u), time, fastest);
      for (const int used : system_->uses()[block]) {
        in_partners_.emplace_back(used,
                                  LocalFeatures(layout_->space(used), (*system_)[block].given(),
                                                system_->role(used).number));
      }
    }
    if (system_->size() > 1) errors_ = layout_->create_vector();
    const double duration = time.final - now.time;
    double first = first_change * duration;
    for (int block = 0; const double speed : expect_change(now.time, duration)) {
      const double scale = allowed_[block++].tolerance.scale();
      if (speed * duration > scale && scale > 0)
        first = std::min(first, first_change * (scale / speed));
    }
    if (integrator.method().treatment == Treatment::explicitly)
      first = std::min(first, 1 / std::max(fastest, 1 / duration));
    if (now.step == 0) now.step = time.step.value_or(first);
  }

  double step(Moment& now, double stop) override {
    const double before = now.time;
    double time = before;
    for (DataFeatures& features : features_)
      time = std::max(time, features.events.pass_jump(before));
    if (time >= stop) time = before;
    if (time > before) integrator_->restart();
    for (const DataFeatures& features : features_) stop = features.frames.next(time, stop);
    follow_stability(time, now.step);
    double planned = plan(time, now.step, stop);
    Integrator::Step taken = attempt(time, planned);
    while (taken.length > collapsed_step * (time + now.step)) {
      const bool was_blind = has_woken_an_unknown();
      if (!was_blind && !has_passed_a_feature(time, taken.length, time > before)) break;
      integrator_->undo();
      now.step = planned = was_blind ? taken.length : taken.length / 3;
      taken = attempt(time, planned);
    }
    for (DataFeatures& features : features_) features.paths.warn_of_leaving(time, taken.length);
    now.time = time_after(time, taken.length, stop, time_resolution(stop, time_->final));
    now.step = next_wanted_step(now.step, planned, taken.proposed);
    for (int block = 0; AllowedError & allowed : allowed_)
      allowed.variation = variation_in(block++, integrator_->before());
    if (now.step < collapsed_step * now.time) {
      const auto quickest = std::ranges::max_element(
          allowed_, {}, [](const AllowedError& own) { return own.variation.change / own.error(); });
      throw ConvergenceError(
          blow_up_message(system_->for_unknown(static_cast<int>(quickest - allowed_.begin())),
                          "check the signs of c and f"));
    }
    for (AllowedError& allowed : allowed_)
      allowed.tolerance.follow(allowed.variation, taken.length, now.time - last_event_);
    if (const auto crawl = pace_.follow(taken.length, time_->final - now.time))
      tell_of(*crawl, now);
    return now.time - before;
  }

  double time_of_data(double time) const override {
    double earliest = time;
    for (const DataFeatures& features : features_)
      earliest = std::min(earliest, features.events.before_jump(time));
    return earliest;
  }
  bool is_at_jump(double time) const override {
    return std::ranges::any_of(
        features_, [&](const DataFeatures& own) { return own.events.jump_near(time).has_value(); });
  }
  bool is_stiff() const override { return is_stiff_; }

 private:
  Variation variation_in(int block, Vec before) const {
    return variation_of(layout_->read(before, block), layout_->read(u_, block),
                        system_->for_unknown(block));
  }

  double plan(double time, double wanted, double stop) {
    wanted = std::min({wanted, integrator_->longest_step(), stable_});
    const double free = step_towards_stop(wanted, stop - time, true);
    // A step that would end half-way to a feature is cut too, so that the steps are short when it
    // comes, and methods that have no stage at their ends see it.
    const double ahead = std::min(2 * free, std::max(time_->final - time, free));
    double smooth = ahead;
    for (int block = 0; const DataFeatures& features : features_) {
      smooth = std::min(smooth, features.events.longest_step(
                                    time, ahead, allowed_[block++].tolerance.share_of_data()));
    }
    const bool at_jump = smooth < ahead && is_at_jump(time + smooth);
    double planned = std::min(at_jump ? step_towards_stop(free, smooth, true) : free, smooth);
    planned = std::min(planned, free);
    for (int block = 0; const DataFeatures& features : features_) {
      const Variation& variation = allowed_[block++].variation;
      const Enclosure state{variation.least, variation.most};
      while (planned > collapsed_step * (time + free) &&
             (features.local.passes_unseen(time, std::min(2 * planned, smooth), state) ||
              features.local.passes_unseen(time, planned, state)))
        planned /= 2;
    }
    if (planned < free) last_event_ = time;
    return up_to_crossing(time, planned, std::min({2 * planned, smooth, stop - time}), wanted);
  }

  /// A step ends just before a source changes cells, and the next starts with the source beyond the
  /// face. So no step has the jump in its load, and no time is left out.
  double up_to_crossing(double time, double planned, double ahead, double wanted) {
    double start = time;
    double end = HUGE_VAL;
    for (const DataFeatures& features : features_) {
      const auto stay = features.paths.stay_in_cells(time, ahead, std::min(wanted, time_->final));
      start = std::max(start, stay.start);
      end = std::min(end, stay.end.value_or(end));
    }
    if (start > time) {
      integrator_->ode().hold_sources_until(start);
      integrator_->restart();
    }
    if (std::isinf(end)) return planned;
    last_event_ = time;
    return step_towards_stop(planned, end - time, true);
  }

  /// A step that fails again and again may lack a scale, as where data set a uniform u in motion.
  Integrator::Step attempt(double time, double length) {
    int rejections = 0;
    for (int block = 0; AllowedError & allowed : allowed_)
      allowed.follow(layout_->read(u_, block++));
    set_tolerance();
    return integrator_->step(time, length, [&] {
      if (++rejections != 2) return;
      expect_change(time + length, length);
      set_tolerance();
    });
  }

  /// An unknown that others drive has no scale until they have. A step finds it without control.
  bool is_asleep(int block) const {
    return !system_->uses()[block].empty() && allowed_[block].tolerance.scale() == 0 &&
           !time_->absolute_tolerance;
  }

  bool has_woken_an_unknown() {
    bool woken = false;
    for (int block = 0; block < system_->size(); ++block) {
      if (!system_->role(block).stores || !is_asleep(block)) continue;
      const double change = variation_in(block, integrator_->before()).change;
      allowed_[block].tolerance.await(change);
      woken |= change > 0;
    }
    return woken;
  }

  /// An unknown without storage jumps with the data, and no shorter step would show its way.
  bool has_passed_a_feature(double time, double length, bool after_jump) const {
    const auto has_passed = [&](int block, const LocalFeatures& features) {
      return features.passed_in_state(time, length, layout_->read(integrator_->before(), block),
                                      layout_->read(u_, block), allowed_[block].tolerance.error());
    };
    for (int block = 0; block < system_->size(); ++block) {
      if (system_->role(block).stores && has_passed(block, features_[block].local)) return true;
    }
    return std::ranges::any_of(in_partners_, [&](const auto& entry) {
      return (system_->role(entry.first).stores || !after_jump) &&
             has_passed(entry.first, entry.second);
    });
  }

  void set_tolerance() {
    if (system_->size() == 1)
      return integrator_->set_tolerance({allowed_[0].error()}, allowed_[0].by_entry());
    std::vector<double> errors;
    for (int block = 0; block < system_->size(); ++block) {
      AllowedError& own = allowed_[block];
      const bool is_free = !system_->role(block).stores || is_asleep(block);
      if (!is_free) own.tolerance.expect(system_->least_size(block));
      errors.push_back(is_free ? HUGE_VAL : own.error());
      Vec by_entry = is_free ? nullptr : own.by_entry();
      const auto part = layout_->write(errors_, block);
      check(by_entry != nullptr ? VecCopy(by_entry, part)
                                : VecSet(part, std::min(errors.back(), blown_up)));
    }
    integrator_->set_tolerance(std::move(errors), errors_);
  }

  /// Tells the tolerances how far the data of a time are sure to move each u: at its speed, until
  /// the equation responds. Returns those speeds.
  std::vector<double> expect_change(double time, double duration) {
    const Owned<Vec> rate = layout_->create_vector();
    EquationSystem& system = integrator_->ode().equation_at(time, u_);
    system.rate(u_, rate);
    std::vector<double> speeds = layout_->norms(rate, NORM_INFINITY);
    std::vector<double> accelerations;
    constexpr double caution = 10;
    for (int block = 0; block < system.size(); ++block) {
      double& speed = speeds[block];
      if (!std::isfinite(speed)) speed = 0;
      if (speed == 0) continue;
      AllowedError& own = allowed_[block];
      double response = 1 / std::max(integrator_->method().rates.fastest, 1 / duration);
      if (own.activity) own.activity->include(layout_->read(rate, block), response / caution);
      // That is a rough guess, so it gives way to a range that u has, beyond round-off.
      if (1e-5 * speed * response / caution < own.variation.range()) continue;
      if (accelerations.empty()) accelerations = accelerations_of(system, rate);
      if (accelerations[block] * response > speed) response = speed / accelerations[block];
      own.tolerance.expect(speed * response / caution);
    }
    return speeds;
  }

  std::vector<double> accelerations_of(EquationSystem& system, Vec rate) const {
    const Owned<Vec> image = layout_->create_vector();
    const Owned<Vec> acceleration = layout_->create_vector();
    system.linearise(u_);
    system.multiply(rate, image);
    system.solve_mass(1, image, acceleration);
    return layout_->norms(acceleration, NORM_INFINITY);
  }

  void follow_stability(double time, double wanted) {
    const ModeRates& rates = integrator_->method().rates;
    if (integrator_->method().treatment != Treatment::explicitly || --until_estimate_ > 0) return;
    EquationSystem& system = integrator_->ode().equation_at(time, u_);
    const bool varies = !system.is_linear() || system.size() > 1 ||
                        system.any(&Dependence::coefficients_in_time) ||
                        system.any(&Dependence::capacity_in_time);
    if (fastest_ && !varies) return;
    const int iterations = fastest_ ? later_power_iterations : first_power_iterations;
    if (!fastest_) fastest_.emplace(*layout_);
    double rate = 0;
    try {
      rate = fastest_->update(system, u_, iterations);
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
  EquationSystem* system_;
  const BlockLayout* layout_;
  Vec u_;
  const TimeSettings* time_;
  // By unknown.
  std::deque<DataFeatures> features_;
  std::deque<AllowedError> allowed_;
  std::vector<std::pair<int, LocalFeatures>> in_partners_;  ///< with the block of each
  Owned<Vec> errors_;                                       ///< for all entries of several
  double last_event_;                                       ///< when the data last cut a step short
  Pace pace_;

  std::optional<FastestRate> fastest_;
  double rate_ = 0;
  double stable_ = PETSC_MAX_REAL;
  int until_estimate_ = 2;
  bool is_stiff_ = false;
};

}  // namespace

std::unique_ptr<StepControl> controlled_steps(Integrator& integrator, Vec u,
                                              const TimeSettings& time, Moment& now) {
  return std::make_unique<ControlledSteps>(integrator, u, time, now);
}

}  // namespace vmsdg
