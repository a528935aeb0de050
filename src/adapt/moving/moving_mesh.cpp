#include "adapt/moving/moving_mesh.hpp"

#include <fmt/format.h>

#include <cmath>

#include "adapt/moving/layers_in_time.hpp"
#include "petsc/array.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "system/balance_hints.hpp"

namespace vmsdg {
namespace {

/// Of the tolerance: what the present mesh may be foreseen to reach.
constexpr double foreseen_share = 0.9;
/// A mesh is changed to save cells if it keeps no more than this share.
constexpr double worth_coarsening = 0.7;
/// How many times the cells of one instant a mesh may have. Explicit steps are cheap beside a
/// change of mesh. The last is for a tolerance that the limit does not allow.
constexpr double explicit_growth = 2.6;
constexpr double implicit_growth = 1.5;
constexpr double tight_growth = 1.4;
/// Features are taken to be this much quicker than they seem.
constexpr double speed_margin = 1.15;
/// Under a limit, steps are repeated for an error this far above the least that it allows.
constexpr double outrun_factor = 3;
/// Of the limit: what a plan aims at.
constexpr double filled_share = 0.9;

constexpr const char* no_gain =
    "finer cells do not lower it. u is very singular, or the steps are too loose for it "
    "(-ts_rtol)";

std::int64_t dofs_on(const Mesh& mesh, const System& system) {
  return mesh.global_cells * entries_in_cell(mesh, degrees_of(system));
}

}  // namespace

MovingMesh::MovingMesh(std::shared_ptr<const Forest> forest, const AdaptSettings& settings,
                       const TimeSettings& time, std::vector<std::optional<ValueBounds>> bounds)
    : forest_(std::move(forest)),
      settings_(settings),
      time_(time),
      bounds_(std::move(bounds)),
      errors_(settings, static_cast<int>(bounds_.size()), time) {}

void MovingMesh::find_limit(const System& system) {
  // The memory in use is that of the largest mesh so far.
  if (dofs_on(forest_->mesh(), system) >= most_dofs_ || limit_.cells <= 0)
    limit_ = cell_limit(system, settings_);
}

double MovingMesh::aim(MeshPlanner& planner) const {
  const double room = std::max(static_cast<double>(limit_.cells) - planner.first_cells(), 0.0);
  return planner.aim_at(foresight_.aimed_share() * std::max(errors_.tolerance(), hopeless_),
                        filled_share * room / closure_);
}

/// Whether the last attempts have not lowered the error, as with the noise of loose steps.
bool MovingMesh::is_in_vain(double error) {
  constexpr double least_gain = 0.8;
  constexpr std::int64_t telling_growth = 8;
  constexpr std::size_t telling_attempts = 3;
  constexpr std::size_t most_attempts = 24;
  const std::int64_t cells = forest_->mesh().global_cells;
  attempts_.push_back({error, cells});
  if (attempts_.size() <= telling_attempts) return false;
  const auto last = std::span(attempts_).last(telling_attempts + 1);
  const auto has_gained = [&](const Attempt& earlier) {
    return error < least_gain * earlier.error;
  };
  // The error of a layer that is far too thin does not fall at first either.
  const bool is_noisy = errors_.may_be_noise(
      time_.relative_tolerance.value_or(share_for_steps().value_or(default_step_share)),
      time_.absolute_tolerance.value_or(0));
  const bool has_grown =
      (is_noisy && cells > telling_growth * last[0].cells) || 2 * cells > limit_.cells;
  return attempts_.size() > most_attempts || (has_grown && std::ranges::none_of(last, has_gained));
}

void MovingMesh::prepare(const System& system, const std::vector<Owned<Vec>>& values) {
  const LogEvent event("MeshFollow");
  errors_.start_from_initial_values(system, values);
  if (is_prepared_) return;
  find_limit(system);
  const double error = errors_.largest();
  const std::vector<UnknownErrors> errors = errors_.by_cells_of(forest_->mesh());
  MeshPlanner planner(*forest_, errors, settings_.norm);
  const double aimed = aim(planner);
  if (error > aimed / foresight_.aimed_share() && !is_in_vain(error)) {
    TimeWindow instant;
    plan_within_limit(planner, instant, true);
    if (change_) return;
  }
  is_prepared_ = true;
  attempts_.clear();
  look_ahead(planner, 0, error);
  window_ = 0;  // only the steps show how the features move
}

void MovingMesh::start(const System& system, std::span<const StepView> steps) {
  ++meshes_;
  most_dofs_ = std::max(most_dofs_, dofs_on(forest_->mesh(), system));
  schedule_.start(steps);
  errors_.start();
  keep(system, steps);
}

void MovingMesh::keep(const System& system, std::span<const StepView> steps) {
  checkpoint_time_ = steps[0].moment.time;
  checkpoint_steps_ = steps[0].steps;
  kept_on_.clear();
  kept_.clear();
  kept_layers_.clear();
  for (auto view = steps.begin(); const int unknown : system.plan().stepped) {
    const Space& space = kept_on_.emplace_back(system.discretization(unknown))->space();
    kept_layers_.push_back(kept_on_.back()->methods().empty() ? nullptr
                                                              : keep_layers(view->solution()));
    const ReadArray u((view++)->u);
    kept_.emplace_back(u.data(), u.data() + space.owned_size());
  }
}

std::vector<std::vector<double>> MovingMesh::outer_values() const {
  std::vector<std::vector<double>> values;
  for (std::size_t place = 0; place < kept_.size(); ++place)
    values.push_back(kept_layers_[place] ? outer_part(*kept_layers_[place]) : kept_[place]);
  return values;
}

auto MovingMesh::follow(const System& system, std::span<const StepView> steps, bool is_shown)
    -> Verdict {
  if (steps[0].taken == 0) return start(system, steps), Verdict::none;
  if (!schedule_.follow(steps) && !is_shown) return Verdict::none;
  const LogEvent event("MeshFollow");
  return check(system, steps);
}

auto MovingMesh::check(const System& system, std::span<const StepView> steps) -> Verdict {
  const double time = steps[0].moment.time;
  const double span = time - checkpoint_time_;
  const auto pass = [&] {
    keep(system, steps);
    errors_.keep();
    schedule_.pass(time);
    attempts_.clear();
    largest_error_ = std::max(largest_error_, errors_.reported());
    return Verdict::passed;
  };
  try {
    errors_.follow(system, steps, span, schedule_.active_span(time));
  } catch (const StateError& error) {
    warn(Concern::adaptivity,
         fmt::format("at t = {:.9g} the mesh was not adapted, and the accuracy is unknown: {}",
                     time, error.what()),
         "estimate");
    schedule_.check_by(HUGE_VAL);
    return pass();
  }
  const double error = errors_.largest();
  const double tolerance = errors_.tolerance();
  if (error <= tolerance) {
    hopeless_ = 0;
    warn_once(time, "round-off leaves that much");
  }
  const bool serves_on =
      steps[0].last || schedule_.repeats(time) ||
      (error <= foreseen_share * tolerance && window_ > 0 &&
       schedule_.deadline() - time > window_ / 3 && span < schedule_.usual_span() / 2);
  if (error <= tolerance && serves_on) return pass();

  find_limit(system);
  errors_.find_motion(system, schedule_);
  std::vector<UnknownErrors> errors = errors_.by_cells_of(forest_->mesh());
  const auto offer_checkpoint = [&] {
    const std::vector<std::vector<double>> values = outer_values();
    for (std::size_t place = 0; place < kept_.size(); ++place) {
      errors[system.plan().stepped[place]].values =
          in_order_of(forest_->mesh(), kept_on_[place]->mesh(), values[place]);
    }
  };
  MeshPlanner planner(*forest_, errors, settings_.norm);
  const double aimed = aim(planner);
  const double wanted = std::max(tolerance, hopeless_);
  const bool is_limited = aimed > foresight_.aimed_share() * wanted;
  if (error > std::max(wanted, is_limited ? outrun_factor * aimed : 0)) {
    if (attempts_.empty() && window_ > 0) foresight_.notice_failure(), aim(planner);
    TimeWindow repeated{-speed_margin * span, span / 4};
    if (checkpoint_time_ > 0) offer_checkpoint();
    if (!is_in_vain(error)) plan_within_limit(planner, repeated, is_limited);
    if (change_) {
      schedule_.fail(time);
      window_ = 0;
      return Verdict::failed;
    }
    if (!is_limited) hopeless_ = 2 * error;
  }
  if (error > tolerance) warn_once(time, is_limited ? limit_.obstacle : no_gain);
  pass();
  if (steps[0].last || schedule_.repeats(time)) return Verdict::passed;
  if (window_ > 0 && !is_limited) foresight_.notice_pass(error / wanted);
  offer_checkpoint();
  look_ahead(planner, time, error);
  return Verdict::passed;
}

/// The longest for which the mesh needs not many more cells than one instant does.
TimeWindow MovingMesh::affordable_window(MeshPlanner& planner, double longest, bool is_limited) {
  constexpr int most_trials = 4;
  const double most_growth = is_limited && settings_.tolerance ? tight_growth
                             : schedule_.is_explicit()         ? explicit_growth
                                                               : implicit_growth;
  const auto window_for = [&](double cells) {
    const double crossing = planner.time_to_cross(cells);
    const double span = std::max(crossing, is_limited ? 0 : schedule_.least_span());
    return TimeWindow{0, speed_margin * std::min(span, longest),
                      2 * cells * (span > crossing ? span / crossing : 1)};
  };
  double cells = foresight_.cells();
  if (std::isinf(planner.time_to_cross(cells))) return window_for(cells);
  planner.sweep({});
  const auto instant = static_cast<double>(planner.count_cells());
  for (int trial = 0; trial < most_trials && cells > Foresight::fewest_cells; ++trial) {
    planner.sweep(window_for(cells));
    const double growth = static_cast<double>(planner.count_cells()) / instant;
    if (growth <= most_growth ||
        (!is_limited && planner.time_to_cross(cells) < schedule_.least_span()))
      break;
    cells = std::max(cells * std::clamp((most_growth - 1) / (growth - 1), 0.4, 0.8),
                     Foresight::fewest_cells);
  }
  foresight_.notice_afforded(cells, planner.time_to_cross(cells) < longest);
  return window_for(cells);
}

void MovingMesh::look_ahead(MeshPlanner& planner, double time, double error) {
  const double aimed = aim(planner);
  TimeWindow window =
      affordable_window(planner, std::min(schedule_.usual_span(), time_.final - time),
                        aimed > foresight_.aimed_share() * errors_.tolerance());
  plan_within_limit(planner, window, true);
  window_ = window.last / speed_margin;
  schedule_.check_by(time + window_);
  if (!change_) return;
  const bool saves = static_cast<double>(change_->global_cells()) <
                     worth_coarsening * static_cast<double>(forest_->mesh().global_cells);
  const double foreseen = foreseen_share * aimed / foresight_.aimed_share();
  const bool fits = forest_->mesh().global_cells <= limit_.cells;
  if (fits && !saves && error <= foreseen && planner.error_ahead() <= foreseen) change_.reset();
}

void MovingMesh::plan_within_limit(MeshPlanner& planner, TimeWindow& window, bool coarsens) {
  constexpr int most_trials = 12;
  const double first = planner.first_cells();
  // A shorter window may save the tolerance.
  int halvings = settings_.tolerance && window.first == 0 && window.last > 0 &&
                         aim(planner) <= foresight_.aimed_share() * errors_.tolerance()
                     ? 2
                     : 0;
  for (int trial = 0; trial < most_trials; ++trial) {
    planner.sweep(window);
    MeshChange change = planner.plan(coarsens);
    const auto cells = static_cast<double>(change.global_cells());
    const double closure = std::max((cells - first) / std::max(planner.added_cells(), 1.0), 1.0);
    if (cells <= std::max(static_cast<double>(limit_.cells), first)) {
      if (coarsens && window.last > 0) closure_ = std::sqrt(closure_ * closure);
      if (change.changes_mesh()) change_ = std::move(change);
      return;
    }
    if (halvings-- > 0) {
      window.last /= 2;
    } else if (std::exchange(coarsens, true)) {
      closure_ = std::max(closure, 1.05 * closure_);
      aim(planner);
    }
  }
}

void MovingMesh::warn_once(double time, const std::string& obstacle) {
  const double error = errors_.reported();
  if (!settings_.tolerance || error <= *settings_.tolerance || std::exchange(warned_, true)) return;
  warn(Concern::adaptivity,
       fmt::format("-adapt_tolerance {:g} was not met at t = {:.6g}, and may not be later: the "
                   "estimated error{} is {:.2g}, and {}",
                   *settings_.tolerance, time, errors_.of_worst(), error, obstacle),
       "tolerance");
}

std::shared_ptr<System> MovingMesh::next_system(const System& system) {
  const LogEvent event("MeshAdapt");
  auto [forest, transfer] =
      std::exchange(change_, {})->carry_out(balance_hints(system, checkpoint_time_));
  const Mesh& mesh = forest_->mesh();
  if (checkpoint_time_ > 0) errors_.move(system, outer_values(), transfer);
  errors_.leave_mesh();
  guesses_.assign(system.size(), std::nullopt);
  for (const std::vector<int>& set : system.plan().steady) {
    for (const int unknown : set) {
      const DiscreteFunction& u = system.solutions()[unknown]->u;
      guesses_[unknown] =
          transfer.project(u.space().degree(), in_order_of(mesh, u.space().mesh(), u.owned()));
    }
  }
  transfer_ = std::move(transfer);
  forest_ = std::make_shared<Forest>(std::move(forest));
  return std::make_shared<System>(system, forest_->mesh());
}

std::vector<Owned<Vec>> MovingMesh::take_values(const System& system) {
  std::vector<Owned<Vec>> values;
  if (transfer_ && checkpoint_time_ > 0) {
    const LogEvent event("MeshAdapt");
    for (std::size_t place = 0; const int unknown : system.plan().stepped) {
      const auto& layered = kept_layers_[place];
      values.push_back(carry_solution(*kept_on_[place], kept_[place],
                                      *system.discretization(unknown), *transfer_, bounds_[unknown],
                                      checkpoint_time_, layered ? layered->whole() : nullptr));
      ++place;
    }
    errors_.arrive(system, forest_->mesh());
  }
  transfer_.reset();
  kept_on_.clear();
  kept_layers_.clear();
  return values;
}

std::optional<double> MovingMesh::share_for_steps() const {
  const double share = errors_.relative_tolerance();
  if (std::isinf(share)) return std::nullopt;
  // The errors of the steps add up for as long as they last. The explicit methods are
  // far more exact than their estimates say.
  constexpr double fewest_steps = 5;
  constexpr double most_steps = 2000;
  constexpr double first_steps = 10;
  const double step = schedule_.usual_step();
  const double steps = step > 0 ? errors_.life_of_errors() / step : first_steps;
  const double weight = schedule_.is_explicit() ? 0.2 : 5;
  const double counted = std::clamp(weight * steps, fewest_steps, most_steps);
  // A loose tolerance is often that of a rough u, which no steps follow closely. Its other numbers
  // should keep three digits.
  return std::min({std::max(share / counted, 0.1 * share * share), 3e-3 * std::sqrt(share), 3e-4});
}

}  // namespace vmsdg
