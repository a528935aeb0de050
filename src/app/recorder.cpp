#include "app/recorder.hpp"

#include "solver/time/step_lengths.hpp"
#include "system/named_findings.hpp"

namespace vmsdg {
namespace {

/// For their quantities. Digits that the steps do not have would cost more than the steps.
double tolerance_of_rows(const TimeSettings& steps) {
  constexpr double usual = 1e-4;
  return std::min(steps.relative_tolerance.value_or(steps.absolute_tolerance ? 0 : usual), usual);
}

}  // namespace

Recorder::Recorder(MPI_Comm comm, const Settings& settings, const std::optional<SavedTime>& resumed)
    : steps_(&*settings.time),
      has_frames_(settings.time->every.has_value()),
      checkpoint_{resumed.value_or(SavedTime{}), steps_->listed},
      start_(checkpoint_.time.time) {
  checkpoint_.time.totals.resize(settings.unknowns.size());
  time_ = checkpoint_.time;
  std::span<const double>& waiting = checkpoint_.waiting;
  while (!waiting.empty() && same_time_until(waiting[0], steps_->final) < start_)
    waiting = waiting.subspan(1);
  if (const auto& path = settings.monitors.history)
    history_.emplace(comm, *path, resumed ? std::optional(start_) : std::nullopt);
}

void Recorder::take_up(const System& system) {
  system_ = &system;
  time_ = checkpoint_.time;
  waiting_ = checkpoint_.waiting;
  begun_ = checkpoint_.begun;
  if (history_) history_->drop_rows();
  const auto earlier = [&](int unknown) {
    return time_.totals[unknown].value_or(Totals{.since = start_});
  };
  stepped_.clear();
  for (const int unknown : system.plan().stepped) {
    const Discretization& dg = *system.discretization(unknown);
    const std::size_t place = stepped_.size();
    stepped_.push_back({unknown,
                        TotalsMeter(dg, earlier(unknown),
                                    begun_ ? std::optional(checkpoint_.held[place]) : std::nullopt),
                        dependence_of(dg.given()).partners ? std::nullopt : FlowCheck::of(dg)});
    if (auto& flow = stepped_.back().flow; flow && begun_) flow->tally = checkpoint_.leaks[place];
  }
  steady_.clear();
  for (const std::vector<int>& set : system.plan().steady) {
    for (const int unknown : set)
      steady_.push_back({unknown, {*system.solutions()[unknown], earlier(unknown)}, time_.time});
  }
}

void Recorder::set_checkpoint() {
  update_totals();
  checkpoint_ = {time_, waiting_, true};
  for (const Stepped& own : stepped_) {
    checkpoint_.held.push_back(own.totals.held());
    checkpoint_.leaks.push_back(own.flow ? own.flow->tally : FlowCheck::Tally());
  }
  write_rows();
}

void Recorder::write_rows() {
  if (history_) history_->write_rows();
}

std::span<const double> Recorder::rows_at(const double& time) {
  if (steps_->listed.empty()) return {&time, 1};
  const auto later = std::ranges::upper_bound(waiting_, same_time_until(time, steps_->final));
  const std::span<const double> reached(waiting_.begin(), later);
  waiting_ = waiting_.subspan(reached.size());
  return reached;
}

bool Recorder::is_listed(double time) const {
  return !waiting_.empty() && waiting_[0] <= same_time_until(time, steps_->final);
}

void Recorder::update_totals() {
  for (Stepped& own : stepped_) time_.totals[own.unknown] = own.totals.totals();
  for (const Steady& own : steady_)
    time_.totals[own.unknown] = own.totals.after(time_.time - own.since);
}

void Recorder::check_flow(std::span<const Solution> last) const {
  for (std::size_t place = 0; place < stepped_.size(); ++place) {
    const Stepped& own = stepped_[place];
    on_behalf_of(system_->posed()[own.unknown].name(), [&] {
      if (own.flow) return own.flow->check_steps(own.totals.carried());
      auto flow = last.empty() ? std::nullopt : FlowCheck::of(*last[place].discretization);
      if (!flow) return;
      for (const double time : {start_, time_.time})
        flow->follow(last[place].u.vector(), time, time_.time - start_);
      flow->check_steps(own.totals.carried());
    });
  }
}

std::vector<Results> Recorder::record(std::span<const StepView> steps, Observer& observer,
                                      std::vector<Solution>& solutions) {
  const StepView& step = steps[0];
  time_.time = step.moment.time;
  time_.step = step.moment.step;
  const bool is_new = time_.frames.empty() || time_.frames.back() < time_.time;
  // The run that saved a frame may have been killed before it had written all of that frame's
  // files.
  const bool at_start = !std::exchange(begun_, true);
  const bool is_frame = has_frames_ && (is_new ? step.on_frame : at_start);
  if (is_frame && is_new) time_.frames.push_back(time_.time);
  ends_on_frame_ = is_frame && step.last;
  const bool writes = is_frame && !step.last;
  for (auto view = steps.begin(); Stepped & own : stepped_) {
    observer.follow_tables(own.unknown, *view, system_->discretization(own.unknown)->space());
    own.totals.follow(*view);
    if (own.flow) {
      on_behalf_of(system_->posed()[own.unknown].name(),
                   [&] { own.flow->follow(view->u, time_.time, steps_->final - start_); });
    }
    ++view;
  }
  if (step.taken == 0 && !at_start) return {};  // the last mesh had this time
  const std::span<const double> rows = rows_at(time_.time);
  const bool measures = history_ && (at_start || !rows.empty());
  if (measures || writes) {
    update_totals();
    for (int unknown = 0; unknown < system_->size(); ++unknown) {
      const auto place = std::ranges::find(stepped_, unknown, &Stepped::unknown) - stepped_.begin();
      solutions.push_back(place < std::ssize(steps) ? steps[place].solution()
                                                    : *system_->solutions()[unknown]);
    }
  }
  if (measures) {
    Report numbers;
    // The last row has the report's digits.
    observer.measure_step(solutions, time_.time, step.last ? 0 : tolerance_of_rows(*steps_),
                          numbers);
    for (int unknown = 0; unknown < system_->size(); ++unknown)
      report_of(numbers, unknown).totals = time_.totals[unknown];
    if (!std::exchange(has_header_, true)) history_->begin(numbers);
    for (const double time : rows) history_->add(time, step.taken, numbers);
  }
  return writes ? observer.arrays(solutions, time_.time) : std::vector<Results>();
}

}  // namespace vmsdg
