#include "adapt/moving/check_schedule.hpp"

#include "petsc/array.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// A check and a change of mesh cost at most a quarter of so many steps.
constexpr int explicit_steps = 200;
constexpr int implicit_steps = 16;
/// Where u changes this much faster than before, something has begun that may soon be over.
constexpr double sudden_rise = 4;
constexpr int steps_after_rise = 6;
/// A smooth pulse grows for at least so many steps, and the response to a jump for one.
constexpr int steps_of_pulse = 3;
/// u settles on a new mesh in these.
constexpr int settling_steps = 2;
/// Steps that are repeated are checked at so many fixed times. If the steps chose them, a layer
/// that starts from nothing would be checked ever earlier, and found ever thinner.
constexpr int checks_in_repeat = 3;

std::span<const double> entries_of(const ReadArray& array, Vec u) {
  PetscInt size = 0;
  check(VecGetLocalSize(u, &size));
  return {array.data(), static_cast<std::size_t>(size)};
}

}  // namespace

void CheckSchedule::start(std::span<const StepView> unknowns) {
  tracks_.resize(unknowns.size());
  for (auto track = tracks_.begin(); const StepView& view : unknowns) {
    const ReadArray array(view.u);
    const auto u = entries_of(array, view.u);
    track->before.assign(u.begin(), u.end());
    (track++)->rate.assign(u.size(), 0);
  }
  last_pass_ = unknowns[0].moment.time;
  steps_ = steps_on_mesh_ = 0;
  rise_.reset();
}

bool CheckSchedule::follow(std::span<const StepView> unknowns) {
  const StepView& step = unknowns[0];
  ++steps_, ++steps_on_mesh_;
  bool is_past_peak = false;
  is_explicit_ = step.is_explicit;
  step_ = std::max(step.taken, (step.moment.time - last_pass_) / steps_);
  for (auto view = unknowns.begin(); Track & track : tracks_) {
    const ReadArray array(view->u);
    const auto size = std::ssize(track.before);
    const Eigen::Map<const Vector> u(array.data(), size);
    Eigen::Map<Vector> before(track.before.data(), size);
    Eigen::Map<Vector> rate(track.rate.data(), size);
    rate = (u - before) * (1 / step.taken);
    before = u;
    const double speed =
        max_over(comm_of((view++)->u), size > 0 ? rate.lpNorm<Eigen::Infinity>() : 0);
    const bool grows = speed > std::exchange(track.last_speed, speed);
    is_past_peak |= !grows && track.growing_steps >= steps_of_pulse && rise_;
    track.growing_steps = grows ? track.growing_steps + 1 : 0;
    const bool is_sudden = speed > sudden_rise * track.speed_before;
    if (steps_on_mesh_ <= settling_steps && !(is_sudden && step.is_at_jump())) continue;
    track.speed = std::max(track.speed, speed);
    if (is_sudden && !rise_) rise_ = Rise{step.moment.time - step.taken, steps_};
  }
  // The residual shows a pulse only while that lasts.
  if (rise_ && (is_past_peak || step.is_at_jump())) return true;
  if (repeats(last_pass_))
    return step.moment.time >= std::min(last_pass_ + repeat_span_, repeat_end_);
  return steps_ >= patience() || (rise_ && steps_ >= rise_->step + steps_after_rise) ||
         step.moment.time >= deadline_;
}

int CheckSchedule::patience() const { return is_explicit_ ? explicit_steps : implicit_steps; }

double CheckSchedule::usual_span() const { return step_ > 0 ? patience() * step_ : HUGE_VAL; }

double CheckSchedule::active_span(double time) const {
  return time - (rise_ ? rise_->time : last_pass_);
}

void CheckSchedule::pass(double time) {
  last_pass_ = time;
  steps_ = 0;
  rise_.reset();
  for (Track& track : tracks_) {
    if (track.speed > 0) track.speed_before = std::exchange(track.speed, 0);
  }
}

void CheckSchedule::fail(double time) {
  if (repeats(last_pass_)) return;
  repeat_end_ = time;
  repeat_span_ = (time - last_pass_) / checks_in_repeat;
}

}  // namespace vmsdg
