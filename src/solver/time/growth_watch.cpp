#include "solver/time/growth_watch.hpp"

#include "discretization/load.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// After the first steps, one in so many is looked at.
constexpr int first_steps = 8;
constexpr int stride = 8;
/// Data that are switched on make the increments grow too, but not so much, nor for long.
constexpr double telling_growth = 300;
constexpr double telling_growth_at_end = 30;
/// A step times a mode's rate. No explicit method is unstable below it, unless weakly.
constexpr double unresolved_reach = 0.7;
constexpr double round_off = 1e-9;

}  // namespace

GrowthWatch::GrowthWatch(Ode& ode, Vec u) : ode_(&ode) {
  for (Owned<Vec>* vector : {&before_, &increment_, &image_}) check(VecDuplicate(u, vector->out()));
  check(VecCopy(u, before_));
}

double GrowthWatch::push_of_moving_sources(Equation& equation, double step) {
  check(VecZeroEntries(image_));
  add_moving_sources(equation.system().form(), image_);
  equation.mass().solve(step, image_, increment_);
  return norm_of(increment_);
}

bool GrowthWatch::unstable(Vec u, double time, double step, bool last) {
  ++steps_;
  const bool looks = std::exchange(has_before_, steps_ < first_steps || steps_ % stride == 0);
  if (looks) check(VecWAXPY(increment_, -1, before_, u));
  if (has_before_) check(VecCopy(u, before_));
  if (looks) {
    const double size = norm_of(increment_);
    if (size < seen_size_ / 2 || calm_size_ == 0) calm_size_ = seen_size_ = size;
    if (size > 2 * seen_size_ && size > round_off * norm_of(u)) {
      Equation& equation = ode_->equation_at(time, u);
      equation.linearise(u);
      equation.multiply(increment_, image_);
      equation.mass().solve(step, image_, increment_);
      // A sudden rise counts only once it goes on.
      const bool sudden = calm_size_ == seen_size_;
      if (norm_of(increment_) < unresolved_reach * size ||
          size < 2 * push_of_moving_sources(equation, step))
        calm_size_ = size;
      else if (sudden)
        calm_size_ = size / 2;
      seen_size_ = size;
    }
  }
  return seen_size_ > (last ? telling_growth_at_end : telling_growth) * calm_size_;
}

}  // namespace vmsdg
