#include "solver/time/integrator.hpp"

#include <fmt/format.h>

#include <cmath>

#include "base/words.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

constexpr int most_rejections = 60;

/// The factor by which an explicit Runge-Kutta step multiplies a mode with this step times rate.
double amplification(TS ts, double z) {
  PetscInt stages = 0;
  const PetscReal* a = nullptr;
  const PetscReal* b = nullptr;
  check(TSRKGetTableau(ts, &stages, &a, &b, nullptr, nullptr, nullptr, nullptr, nullptr));
  std::vector<double> values(stages, 1);
  double result = 1;
  for (PetscInt i = 0; i < stages; ++i) {
    for (PetscInt j = 0; j < i; ++j) values[i] += z * a[i * stages + j] * values[j];
    result += z * b[i] * values[i];
  }
  return result;
}

void require_usable(const std::string& type, const std::string& tableau, bool controls_error) {
  if (type == TSGLEE && tableau == TSGLEEi1)
    throw InputError(
        "-ts_glee_type be1 is implicit, and glee is for explicit steps. Use -ts_type beuler");
  if (type != TSROSW) return;
  if (is_one_of(tableau, {TSROSWLASSP3P4S2C, TSROSWLLSSP3P4S2C, TSROSWARK3})) {
    throw InputError(fmt::format(
        "-ts_rosw_type {} has explicit stages that PETSc takes without a mass matrix. Use ra34pw2 "
        "or rodas3",
        tableau));
  }
  if (tableau == TSROSWRA3PW && controls_error) {
    throw InputError(
        "-ts_rosw_type ra3pw estimates no error in linear terms, so its control would accept any "
        "step. Use ra34pw2, or fixed steps by -ts_dt and -ts_adapt_type none");
  }
}

}  // namespace

Integrator::Integrator(const CoupledUnknowns& unknowns, Vec u, TimeMethod method,
                       const TimeSettings& time, const SolverSettings& solver,
                       std::vector<RunningIntegrals> integrals)
    : u_(u),
      y_(u),
      method_(std::move(method)),
      integrals_(std::move(integrals)),
      mesh_errs_more_(time.share_for_mesh.has_value()) {
  check(VecDuplicate(u, before_.out()));
  check(TSCreate(comm_of(u), ts_.out()));
  check(TSSetType(ts_, method_.type.c_str()));
  const bool estimates = is_theta(method_.type) || method_.type == TSALPHA;
  const bool may_control = !time.fixed_steps && !(estimates && time.step);
  ode_.emplace(ts_, unknowns, method_, solver, may_control,
               std::bind_front(&Integrator::measure_stage, this));
  if (ode_->stepping().any(&Dependence::storage_of_state)) {
    check(VecDuplicate(u, stored_.out()));
    check(VecDuplicate(u, stored_before_.out()));
    y_ = stored_;
  }
  check(TSSetSolution(ts_, y_));
  check(TSSetApplicationContext(ts_, this));
  check(TSSetErrorIfStepFails(ts_, PETSC_FALSE));
  check(TSSetMaxStepRejections(ts_, most_rejections));
  check(TSSetMaxSNESFailures(ts_, -1));
  set_from_options(solver, estimates && may_control);
  check(TSSetMaxTime(ts_, time.final));
  check(TSSetExactFinalTime(ts_, TS_EXACTFINALTIME_STEPOVER));
  check(
      TSSetPreStage(ts_, [](TS ts, PetscReal) { return guarded([&] { of(ts).before_stage(); }); }));
  check(TSSetPostStage(ts_, [](TS ts, PetscReal, PetscInt, Vec*) {
    return guarded([&] { of(ts).ode_->after_stage(); });
  }));
  check(TSSetUp(ts_));
  check(TSRestartStep(ts_));
  check(TSViewFromOptions(ts_, nullptr, "-ts_view_pre"));
}

void Integrator::set_from_options(const SolverSettings& solver, bool asks_for_control) {
  SolverSettings settings = solver;
  if (!method_.tableau.empty()) settings.choose("-ts_" + method_.type + "_type", method_.tableau);
  settings.choose("-ts_adapt_wnormtype", "infinity");
  // PETSc's limits on the step depend on the unit of time, and at the lower it accepts any error.
  settings.choose("-ts_adapt_dt_min", "0");
  settings.choose("-ts_adapt_dt_max", "1e300");
  if (asks_for_control) settings.choose("-ts_adapt_type", TSADAPTBASIC);
  for (const char* ours : {"-ts_dt", "-ts_time_step"}) settings.options.erase(ours);
  {
    const ScopedOptions shown(settings.for_petsc());
    check(TSSetFromOptions(ts_));
  }
  TSAdapt adapt = nullptr;
  check(TSGetAdapt(ts_, &adapt));
  controls_error_ = type_of(adapt) != TSADAPTNONE;
  require_usable(method_.type, tableau(), controls_error_);
  if (!controls_error_) {
    check(TSAdaptSetScaleSolveFailed(adapt, 1));
    check(TSSetMaxStepRejections(ts_, 1));  // the second try starts with a new preconditioner
  }
  int size = 0;
  for (const RunningIntegrals& own : integrals_) size += own.size;
  if (size > 0) quadrature_.emplace(ts_, settings, ode_->newton() != nullptr, size);
}

void Integrator::measure_stage(StageQuadrature::Part part, EquationSystem& system, Vec state,
                               Vec rate) {
  notice_rejection();
  if (!quadrature_) return;
  std::vector<RunningIntegrals::Meter>& meters = meters_[static_cast<int>(part)];
  std::span<double> values = quadrature_->add_stage(part);
  for (int block = 0; block < system.size(); ++block) {
    if (block == std::ssize(meters)) meters.push_back(integrals_[block].meter_for(system[block]));
    meters[block](system.layout().read(state, block), system.layout().read(rate, block),
                  values.first(integrals_[block].size));
    values = values.subspan(integrals_[block].size);
  }
}

Integrator& Integrator::of(TS ts) {
  void* self = nullptr;
  check(TSGetApplicationContext(ts, &self));
  return *static_cast<Integrator*>(self);
}

auto Integrator::step(double time, double length, const std::function<void()>& rejected) -> Step {
  rejected_ = &rejected;
  const bool has_settled = ode_->settle(time, u_);
  if (y_ != u_ && (std::exchange(stored_is_stale_, false) || has_settled)) {
    EquationSystem& system = ode_->stepping();
    system.move_to(time);
    system.set_linearisation_point(u_);
    system.from_state(u_, y_);
  }
  if (controls_error_) {
    check(VecCopy(u_, before_));
    if (y_ != u_) check(VecCopy(y_, stored_before_));
    ode_->follow_tolerance(y_, allowed_errors_, mesh_errs_more_);
  }
  // These estimate a step's error from the one before, and accept any that has none. So a very
  // short one goes first.
  double lead = 0;
  if (std::exchange(restarted_, false) && controls_error_ && is_theta(method_.type)) {
    constexpr double lead_share = 1e-3;
    take(time, lead_share * length);
    if (quadrature_) quadrature_->take_step(time_, length_);
    count_from(steps() - 1);
    lead = length_;
  }
  take(time + lead, length - lead);
  Step taken{lead + length_, 0};
  check(TSGetTimeStep(ts_, &taken.proposed));
  // A step that could grow only by that allowance would soon be rejected.
  constexpr int settling_steps = 3;
  if (settling_ != nullptr && steps() <= settled_steps_ + settling_steps)
    taken.proposed = std::min(taken.proposed, length);
  return taken;
}

void Integrator::take(double time, double length) {
  time_ = time;
  length_ = length;
  first_stage_ = true;
  ode_->set_linearisation_point(u_);
  check(TSSetTime(ts_, time));
  check(TSSetTimeStep(ts_, length));
  check(TSStep(ts_));
  require_success();
  if (y_ == u_) return;
  EquationSystem& system = ode_->stepping();
  system.move_to(time + length_);
  check(VecCopy(system.state_of(y_), u_));
}

void Integrator::go_back() {
  check(VecCopy(before_, u_));
  if (y_ != u_) check(VecCopy(stored_before_, y_));
}

void Integrator::notice_rejection() {
  PetscInt rejections = 0;
  check(TSGetStepRejections(ts_, &rejections));
  if (std::exchange(seen_rejections_, rejections) == rejections) return;
  if (quadrature_) quadrature_->discard();
  first_stage_ = retries_ = true;
}

void Integrator::before_stage() {
  notice_rejection();
  check(TSGetTimeStep(ts_, &length_));
  if (std::exchange(retries_, false)) {
    // PETSc may undo a step by subtracting it, which loses u if the step was large.
    if (controls_error_ && !is_theta(method_.type)) go_back();
    ode_->set_linearisation_point(u_);
    (*rejected_)();
  }
  ode_->before_stage(std::exchange(first_stage_, false));
}

std::span<const double> Integrator::keep() {
  if (!quadrature_) return {};
  quadrature_->take_step(time_, length_);
  return quadrature_->collect();
}

void Integrator::undo() {
  keep();
  count_from(steps() - 1);
  go_back();
  ++undone_;
  restart();
}

void Integrator::restart() {
  restart_steps(ts_);
  if (quadrature_) quadrature_->restart();
  restarted_ = true;
}

/// An estimate from earlier values would take the change for an error. But bdf needs them for its
/// order.
void Integrator::notice_change() {
  stored_is_stale_ = true;
  if (controls_error_ || method_.type != TSBDF) restart();
}

void Integrator::set_tolerance(std::vector<double> errors, Vec by_entry) {
  allowed_errors_ = std::move(errors);
  if (settling_ != nullptr) {
    // A step leaves at most about this share of a stiff mode.
    constexpr double damping = 0.3;
    check(by_entry != nullptr ? VecCopy(by_entry, widened_) : VecSet(widened_, allowed_errors_[0]));
    check(VecAXPY(widened_, std::pow(damping, steps() - settled_steps_), settling_));
    by_entry = widened_;
  }
  check(TSSetTolerances(ts_, std::ranges::min(allowed_errors_), by_entry, 0, nullptr));
}

void Integrator::allow_settling(Owned<Vec> amounts) {
  settling_ = std::move(amounts);
  check(VecDuplicate(settling_, widened_.out()));
  settled_steps_ = steps();
}

double Integrator::longest_step() const {
  TSAdapt adapt = nullptr;
  double longest = 0;
  check(TSGetAdapt(ts_, &adapt));
  check(TSAdaptGetStepLimits(adapt, nullptr, &longest));
  return longest;
}

void Integrator::count_from(int steps) { check(TSSetStepNumber(ts_, steps)); }

int Integrator::steps() const {
  PetscInt steps = 0;
  check(TSGetStepNumber(ts_, &steps));
  return static_cast<int>(steps);
}

bool Integrator::has_steps_left() const {
  PetscInt most = 0;
  check(TSGetMaxSteps(ts_, &most));
  return steps() < most;
}

double Integrator::stable_reach() const {
  if (method_.treatment != Treatment::explicitly) return 0;
  constexpr double of_any_method = 1;
  constexpr double increment = 0.02;
  double reach = of_any_method;
  while (method_.type == TSRK && std::abs(amplification(ts_, -reach - increment)) <= 1)
    reach += increment;
  return reach;
}

void Integrator::show(double time, double step) {
  TSTrajectory trajectory = nullptr;
  check(TSSetTime(ts_, time));
  check(TSSetTimeStep(ts_, step));
  check(TSGetTrajectory(ts_, &trajectory));
  check(TSTrajectorySetUp(trajectory, ts_));
  check(TSTrajectorySet(trajectory, ts_, steps(), time, u_));
  check(TSMonitor(ts_, steps(), time, u_));
}

void Integrator::view() {
  check(TSViewFromOptions(ts_, nullptr, "-ts_view"));
  check(VecViewFromOptions(u_, ts_.base(), "-ts_view_solution"));
}

/// That which changes the most at the start of the step, for the error that it is allowed.
int Integrator::quickest_block() {
  const BlockLayout& layout = ode_->layout();
  if (layout.count() == 1 || !controls_error_) return 0;
  const Owned<Vec> rate = layout.create_vector();
  ode_->equation_at(time_, before_).rate(before_, rate);
  std::vector<double> speeds = layout.norms(rate, NORM_INFINITY);
  std::ranges::transform(speeds, allowed_errors_, speeds.begin(), std::divides());
  return static_cast<int>(std::ranges::max_element(speeds) - speeds.begin());
}

void Integrator::require_success() {
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TSGetConvergedReason(ts_, &reason));
  if (reason >= 0) return;
  if (!ode_->last_solve_failed()) {
    throw ConvergenceError(fmt::format(
        "no step is short enough for the error control of {}{}. The solution may blow up there; if "
        "not, raise -ts_rtol or -ts_atol",
        method_.type, ode_->stepping().for_unknown(quickest_block())));
  }
  if (!ode_->newton()->refusal().empty()) throw StateError(ode_->newton()->refusal());
  throw ConvergenceError(fmt::format(
      "{} did not converge{} in a step. {}",
      ode_->newton()->linear_solve_failed() ? "the linear solver" : "Newton's method",
      ode_->stepping().for_unknown(ode_->newton()->worst_block()),
      controls_error_
          ? "The solution may blow up there; -snes_monitor and -ksp_monitor show the iterations"
          : "Lower -ts_dt, or leave the method and its steps to the solver"));
}

int Integrator::rejections() const {
  PetscInt rejections = 0;
  check(TSGetStepRejections(ts_, &rejections));
  return static_cast<int>(rejections) + undone_;
}

std::string Integrator::tableau() const {
  const char* name = "";
  if (method_.type == TSRK) check(TSRKGetType(ts_, &name));
  if (method_.type == TSARKIMEX) check(TSARKIMEXGetType(ts_, &name));
  if (method_.type == TSGLEE) check(TSGLEEGetType(ts_, &name));
  if (method_.type == TSROSW) check(TSRosWGetType(ts_, &name));
  return name;
}

std::string Integrator::description() const {
  return fmt::format("{}{}{}, {}{}", method_.type, tableau().empty() ? "" : " ", tableau(),
                     std::array{"explicit", "implicit",
                                "with explicit transport"}[static_cast<int>(method_.treatment)],
                     controls_error_ ? "" : ", without error control");
}

}  // namespace vmsdg
