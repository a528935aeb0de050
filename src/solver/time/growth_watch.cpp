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

GrowthWatch::GrowthWatch(Ode& ode, Vec u) : ode_(&ode), growths_(ode.layout().count()) {
  for (Owned<Vec>* vector : {&before_, &increment_, &image_}) check(VecDuplicate(u, vector->out()));
  check(VecCopy(u, before_));
}

double GrowthWatch::push_of_moving_sources(Equation& equation, double step) {
  const Owned<Vec> load = equation.base().space().create_vector();
  const Owned<Vec> push = equation.base().space().create_vector();
  add_moving_sources(equation.system().form(), load);
  equation.mass().solve(step, load, push);
  return norm_of(push);
}

void GrowthWatch::look(Vec u, double time, double step) {
  const BlockLayout& layout = ode_->layout();
  const std::vector<double> sizes = layout.norms(increment_, NORM_2);
  std::vector<double> reaches;
  for (int block = 0; block < layout.count(); ++block) {
    auto& [calm_size, seen_size] = growths_[block];
    const double size = sizes[block];
    if (size < seen_size / 2 || calm_size == 0) calm_size = seen_size = size;
    const bool grows = size > 2 * seen_size && size > round_off * norm_of(layout.read(u, block));
    if (!grows || !ode_->stepping().role(block).stores) continue;
    EquationSystem& system = ode_->equation_at(time, u);
    if (reaches.empty()) {
      system.linearise(u);
      system.multiply(increment_, image_);
      system.solve_mass(step, image_, increment_);
      reaches = layout.norms(increment_, NORM_2);
    }
    // A sudden rise counts only once it goes on.
    const bool sudden = calm_size == seen_size;
    // The end of a chain of unknowns starts as a high power of t, which an implicit step follows.
    const bool starts = layout.count() > 1 && steps_ <= 2 * stride && ode_->newton() != nullptr;
    if (starts || reaches[block] < unresolved_reach * size ||
        size < 2 * push_of_moving_sources(system[block], step))
      calm_size = size;
    else if (sudden)
      calm_size = size / 2;
    seen_size = size;
  }
}

std::optional<int> GrowthWatch::unstable(Vec u, double time, double step, bool last) {
  ++steps_;
  const bool looks = std::exchange(has_before_, steps_ < first_steps || steps_ % stride == 0);
  if (looks) check(VecWAXPY(increment_, -1, before_, u));
  if (has_before_) check(VecCopy(u, before_));
  if (looks) look(u, time, step);
  const auto found = std::ranges::find_if(growths_, [&](const Growth& growth) {
    return growth.seen_size > (last ? telling_growth_at_end : telling_growth) * growth.calm_size;
  });
  if (found == growths_.end()) return std::nullopt;
  return static_cast<int>(found - growths_.begin());
}

}  // namespace vmsdg
