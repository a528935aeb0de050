#include "app/simulation.hpp"

#include <fmt/format.h>

#include "app/process/executable.hpp"
#include "app/process/session.hpp"
#include "app/run_mesh.hpp"
#include "app/saved_scheme.hpp"
#include "app/settings/field_settings.hpp"
#include "app/settings/saved_options.hpp"
#include "app/settings/table_settings.hpp"
#include "app/settings/time_settings.hpp"
#include "base/words.hpp"
#include "discretization/mass/initial_value.hpp"
#include "io/saved/saved_series.hpp"
#include "mesh/fields/field_series.hpp"
#include "petsc/parallel.hpp"
#include "petsc/verdict.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/fronts/overshoot.hpp"
#include "solver/time/events.hpp"

namespace vmsdg {
namespace {

/// -dg_bounds, as a callback of the steps.
decltype(StepCallbacks::adjust) limiter_for(const Discretization& dg,
                                            std::optional<ValueBounds> bounds) {
  if (!bounds) return {};
  return [limiter = std::make_shared<Limiter>(dg.form(), *bounds), bounds,
          varies = dependence_of(dg.given()).capacity_in_time](Vec u, const auto& form_now) {
    return varies ? Limiter(form_now(), *bounds).apply(u) : limiter->apply(u);
  };
}

std::string describe(const FieldData& field) {
  if (!field.series) return field.origin;
  const std::vector<double>& times = field.series->times;
  return fmt::format("{}, in {} frame{} from t = {:.9g} to {:.9g}", field.origin, times.size(),
                     times.size() == 1 ? "" : "s", times.front(), times.back());
}

/// A file holds ū alone, so the unknowns on the faces are solved for again.
Solution with_traces(Solution saved) {
  constexpr double same = 1e-6;
  const Outcome outcome = SteadySolver(saved.discretization, {}).solve();
  if (!outcome.solution) throw ConvergenceError("for -load, " + outcome.solver.failure);
  const Owned<Vec> change = outcome.solution->u.vector();
  const double size = norm_of(change);
  check(VecAXPY(change, -1, saved.u.vector()));
  if (norm_of(change) > same * size) {
    throw InputError(
        "-load: the saved u does not solve the equations of -dg_method hdg closely enough to "
        "recover its fluxes. Solve anew, with the default -ksp_rtol");
  }
  saved.further = outcome.solution->further;
  return saved;
}

}  // namespace

Simulation::Simulation(MPI_Comm comm, Options& options, const Extensions& extensions)
    : comm_(comm),
      progress_(wants_progress(options, comm) && rank_of(comm) == 0),
      saved_(load(options, extensions)),
      fields_(saved_ ? saved_->fields : read_fields(comm, options)),
      settings_(read_settings(options, extensions, fields_,
                              saved_ ? saved_->tables : read_tables(comm, options))),
      files_(comm, settings_.output),
      takes_steps_(settings_.time && !options.has("-load")) {
  for (const auto& function : extensions.functions) functions_.push_back(function.first);
  report_.papers_problem = settings_.papers_problem;
  report_.papers_penalty = settings_.unknowns[0].scheme.penalty_from_paper;
  if (takes_steps_)
    settings_.time->listed = read_listed_times(comm, options, settings_.time->final);
  for (const auto& [name, field] : fields_)
    report_.fields.push_back(name + ": " + describe(*field));
  discretize();
  if (!settings_.unknowns[0].problem.tables.empty())
    table_ranges_.emplace(dg_->mesh(), dg_->given(),
                          settings_.time ? Course::in_time : Course::steady);
  MonitorSettings monitors = settings_.monitors;
  if (settings_.adapt) {
    monitors.where.reset();  // which may hold only cells to come
    probes_ = Probes(dg_->mesh(), monitors.probes).moved_inside(dg_->mesh(), monitors.probes);
  }
  quantities_.emplace(monitors.quantities, settings_.unknowns[0].problem, *dg_,
                      settings_.adapt.has_value());
  if (settings_.goal) goal_.emplace(*settings_.goal, *quantities_, settings_.adapt);
  if (settings_.adapt) cycles_.emplace(*settings_.adapt, *dg_, goal_ ? &*goal_ : nullptr);
  monitoring_.emplace(monitors, *quantities_, *dg_, report_);
  if (saved_) solution_ = from_former_order(dg_, saved_->unknowns[0].coefficients);
  if (saved_ && !takes_steps_) solution_ = at_saved_time(std::move(*solution_));
}

std::optional<SavedRun> Simulation::load(Options& options, const Extensions& extensions) {
  progress_.begin("reading the mesh", report_.seconds.mesh);
  if (options.has("-load") && options.has("-restart")) {
    throw InputError(
        "-load does not go with -restart: one measures a saved run, and the other goes on from it");
  }
  const char* source = options.has("-restart") ? "-restart" : "-load";
  const auto path = options.input_path(source);
  if (!path) return std::nullopt;
  SavedRun saved = load_run(comm_, *path, source);
  accept_repeated_tables(comm_, options, saved.tables);
  merge_saved_options(options, saved, extensions.functions);
  saved.fields = reopen_series(comm_, std::move(saved.fields), *path);
  if (options.has("-restart")) options.pass_to_petsc();
  return saved;
}

void Simulation::discretize() {
  Mesh mesh = mesh_for_run(comm_, settings_, saved_,
                           [&] { progress_.begin("setting up", report_.seconds.solve); });
  if (settings_.adapt)
    prepare_to_adapt(mesh, settings_.unknowns[0].scheme.degree, *settings_.adapt);
  Problem problem = make_problem(settings_.unknowns[0].problem, mesh);
  if (dependence_of(problem).storage_of_state && settings_.unknowns[0].scheme.has_subgrid_model()) {
    throw InputError(
        "-vms_volume and -vms_boundary do not go with a capacity that depends on u: their fine "
        "scales store in proportion to u. Leave the model out");
  }
  const bool solves = !takes_steps_ || choose_method(mesh, problem, settings_.unknowns[0].scheme,
                                                     *settings_.time, false)
                                               .treatment == Treatment::implicitly;
  const bool loads = saved_ && !takes_steps_;
  Scheme scheme = settings_.unknowns[0].scheme;
  if (loads) scheme.revision = saved_->newest_revision;
  std::optional<Mesh> unfitted;
  if (!settings_.monitors.gradient.empty()) unfitted = mesh;
  dg_ = std::make_shared<Discretization>(std::move(mesh), std::move(problem), scheme, solves);
  if (loads) scheme.revision = saved_revision(dg_, *saved_);
  if (scheme.revision != dg_->scheme().revision)
    dg_ = std::make_shared<Discretization>(*dg_, scheme);
  if (unfitted) {
    gradient_.emplace(Gradient::Request{settings_.monitors.gradient, settings_.goal.value(),
                                        settings_.monitors.quantities,
                                        settings_.unknowns[0].problem, settings_.adapt.has_value()},
                      std::move(*unfitted), dg_);
  }
  if (settings_.unknowns[0].bounds)
    warn_of_tight_bounds(*dg_, *settings_.unknowns[0].bounds,
                         settings_.time ? Course::in_time : Course::steady);
}

/// With the weak form at its time and its state.
Solution Simulation::at_saved_time(Solution saved) {
  if (dg_->scheme().hybrid) return with_traces(std::move(saved));
  if (!saved_->time && !needs_newton(dg_->given())) return saved;
  Equation equation(dg_, dg_->given(), saved_->time ? Course::in_time : Course::steady);
  if (saved_->time) {
    report_.time = {.final = saved_->time->time};
    report_.totals = saved_->unknowns[0].totals;
    const double time = saved_->time->time;
    const bool fixed = std::ranges::any_of(saved_->options, [](const SavedOption& option) {
      return is_one_of(option.name, {"-ts_dt", "-ts_time_step"});
    });
    equation.move_to(fixed ? time : TimeEvents(dg_->given(), 0, time).before_jump(time));
  }
  equation.set_linearisation_point(saved.u.vector());
  return equation.solution(saved.u.vector(), saved_->time.has_value());
}

ResidualWatcher Simulation::residual_watcher() {
  return [this](int iteration, double reduction) { progress_.residual(iteration, reduction); };
}

bool Simulation::take(Outcome outcome) {
  results_.reset();
  report_.solver = std::move(outcome.solver);
  solution_ = std::move(outcome.solution);
  progress_.finish();
  return solution_.has_value();
}

bool Simulation::solve() {
  if (saved_) return assess_goal(), true;
  progress_.begin(cycles_ ? fmt::format("cycle {}", cycles_->all().size()) : "solving",
                  report_.seconds.solve);
  if (!steady_) steady_.emplace(dg_, settings_.solver, residual_watcher());
  const DiscreteFunction* guess = solution_ ? &solution_->u : nullptr;
  if (!cycles_) {
    if (!take(steady_->solve(guess))) return false;
    assess_goal();
    return true;
  }
  Outcome outcome = cycles_->solve(*steady_, guess);
  report_cycles(outcome);
  if (outcome.solution && &outcome.solution->discretization->mesh() != &dg_->mesh()) {
    steady_.reset();  // the last mesh stands
    dg_ = outcome.solution->discretization;
  }
  return take(std::move(outcome));
}

/// On a mesh that stays as it is.
void Simulation::assess_goal() {
  if (!goal_) return;
  progress_.begin("estimating the goal's error", report_.seconds.solve);
  if (!steady_) steady_.emplace(dg_, settings_.solver);
  report_.goal.reset();
  try {
    GoalEstimate found = goal_->assess(*solution_, *steady_);
    report_.goal = std::move(found.record);
    goal_shares_ = std::move(found.estimate.cells);
  } catch (const ConvergenceError& error) {
    warn(Concern::adaptivity,
         fmt::format("the accuracy of {} is unknown: {}", *settings_.goal, error.what()));
  }
  progress_.finish();
}

void Simulation::differentiate() {
  if (!gradient_) return;
  if (!report_.goal) {
    throw ConvergenceError(fmt::format(
        "-monitor_gradient: {} is not finite or its error is unknown, so it is not differentiated",
        *settings_.goal));
  }
  progress_.begin("differentiating", report_.seconds.monitors);
  if (!steady_) steady_.emplace(dg_, settings_.solver);
  report_.goal->gradient = gradient_->at(*solution_, *steady_);
  progress_.finish();
}

void Simulation::report_cycles(const Outcome& outcome) {
  if (cycles_->all().size() == report_.adapt.size()) return;
  report_.adapt.push_back(cycles_->all().back());
  report_.goal = report_.adapt.back().goal;
  if (!outcome.solution || quantities_->empty()) return;
  const Findings discarded;  // the last cycle is measured again
  report_.adapt.back().quantities = quantities_->values(Snapshot::of(*outcome.solution));
}

bool Simulation::remesh() {
  if (!cycles_) return false;
  progress_.begin("refining", report_.seconds.solve);
  free_solvers();
  monitoring_.reset();
  std::optional<Solution> finer = cycles_->refine();
  if (!finer) return false;
  results_.reset();
  dg_ = finer->discretization;
  solution_ = std::move(finer);
  return true;
}

bool Simulation::advance(double time) {
  progress_.begin("solving", report_.seconds.solve);
  if (!recorder_) recorder_.emplace(*dg_, settings_, saved_ ? saved_->time : std::nullopt);
  if (!stepper_) {
    stepper_.emplace(dg_, solution_ ? solution_->u.vector() : project_initial_value(*dg_),
                     Moment{recorder_->time().time, recorder_->time().step}, *settings_.time,
                     settings_.solver,
                     StepCallbacks{limiter_for(*dg_, settings_.unknowns[0].bounds),
                                   [this](const StepView& step) { return watch(step); },
                                   recorder_->integrals()});
  }
  Outcome outcome = stepper_->advance(time);
  if (outcome.solution) {
    recorder_->update_totals();
    report_.totals = recorder_->time().totals[0];
  }
  recorder_->check_flow();
  const double now = stepper_->now().time;
  report_.time = {now, stepper_->steps(), stepper_->rejected(), stepper_->description()};
  if (DeferredStop::asked(comm_) && now < time) {
    warn(Concern::steps, fmt::format("the run was told to stop at t = {:.9g}. If -output has a "
                                     ".h5, -restart goes on from it",
                                     now));
  }
  const auto& history = settings_.monitors.history;
  if (recorder_->has_whole_history() && std::ranges::count(report_.files, *history) == 0)
    report_.files.push_back(*history);
  return take(std::move(outcome));
}

bool Simulation::watch(const StepView& step) {
  progress_.count_into(report_.seconds.monitors);
  if (table_ranges_) table_ranges_->follow(dg_->space(), step.u, step.moment.time);
  std::optional<Solution> solution;
  std::optional<Results> frame = recorder_->record(step, *monitoring_, solution);
  progress_.count_into(report_.seconds.output);
  // On a full disk, all further steps would be lost.
  const bool kept =
      (!frame || write_files(std::move(*frame), true).size() == files_.paths().size()) &&
      (!settings_.monitors.history || recorder_->has_whole_history());
  if (!kept && !step.last) {
    fail_at_the_end(fmt::format(
        "the run stopped for that at t = {:.9g}. If -output has a .h5, -restart goes on from it",
        step.moment.time));
  }
  progress_.count_into(report_.seconds.solve);
  const double start = saved_ ? saved_->time->time : 0;
  progress_.step(step.steps, step.moment.time,
                 (step.moment.time - start) / (settings_.time->final - start));
  return kept && !DeferredStop::asked(comm_);
}

void Simulation::free_solvers() {
  steady_.reset();
  stepper_.reset();
}

/// Only its failure shows in the report's solver.
bool Simulation::solve_reference() {
  reference_.reset();
  const auto degree = settings_.monitors.reference_degree;
  if (!degree || (takes_steps_ && DeferredStop::asked(comm_))) return true;
  progress_.begin("solving for the reference", report_.seconds.monitors);
  const Discretization& dg = *solution_->discretization;
  const auto fine = std::make_shared<Discretization>(dg, reference_scheme(dg.scheme(), *degree));
  Outcome outcome;
  if (takes_steps_) {
    TimeSettings time = *settings_.time;
    time.final = recorder_->time().time;
    time.every.reset();
    outcome = Stepper(fine, project_initial_value(*fine), {}, time, settings_.solver,
                      {limiter_for(*fine, settings_.unknowns[0].bounds), {}})
                  .advance(time.final);
  } else {
    outcome = SteadySolver(fine, settings_.solver, residual_watcher()).solve();
  }
  reference_ = std::move(outcome.solution);
  if (reference_) return true;
  report_.solver = outcome.solver;
  report_.solver->fail("-monitor_reference_degree: " + outcome.solver.failure);
  return false;
}

/// None unless a steady solution is yet to be limited.
std::optional<Solution> Simulation::within_bounds() {
  if (!settings_.unknowns[0].bounds || settings_.time || saved_) return std::nullopt;
  const Owned<Vec> u = solution_->u.vector();
  Limiter(solution_->discretization->form(), *settings_.unknowns[0].bounds).apply(u);
  Solution limited = *solution_;
  limited.u = {solution_->u.space(), u};
  return limited;
}

/// For an adapted mesh, which must not refuse the monitors after all its work.
void Simulation::renew_monitoring() {
  MonitorSettings monitors = settings_.monitors;
  monitors.probes = probes_;
  try {
    select_cells(dg_->mesh(), monitors.where);
  } catch (const InputError& error) {
    warn(Concern::monitors,
         fmt::format("{}. The monitors count all cells of the last mesh instead", error.what()));
    monitors.where.reset();
  }
  monitoring_.emplace(monitors, *quantities_, *solution_->discretization, report_);
}

void Simulation::warn_beyond_tables(const Solution& last) {
  Findings findings;
  table_ranges_->finish(last.u.space(), last.u.vector(), report_.time ? report_.time->final : 0);
  quantities_->warn_beyond_tables();
  findings.drop_repeats();
  findings.pass_on();
}

bool Simulation::measure() {
  if (cycles_) renew_monitoring();
  if (!solve_reference()) return false;
  progress_.begin("measuring", report_.seconds.monitors);
  try {
    limited_ = within_bounds();
  } catch (const ConvergenceError& error) {
    report_.solver->fail(error.what());
    return false;
  }
  Findings findings;
  results_ = monitoring_->measure(limited_ ? *limited_ : *solution_, reference_, report_,
                                  limited_ ? &*solution_ : nullptr);
  if (auto flow = FlowCheck::of(*dg_); flow && !settings_.time)
    flow->check_steady(solution_->u.vector(), report_.balance->turnover);
  if (settings_.unknowns[0].bounds && !settings_.time && saved_) {
    // The solution that met the equation was not saved.
    findings.drop(Concern::balance);
    report_.balance.reset();
  }
  if (table_ranges_) warn_beyond_tables(limited_ ? *limited_ : *solution_);
  if (report_.time) report_.stored = stored_in(*solution_);
  if (report_.totals) warn_if_unmet(*report_.totals, dg_->form().scheme());
  findings.pass_on();
  if (cycles_ && cycles_->estimate()) {
    // The monitors have measured the errors with more care than the cycle.
    if (!settings_.monitors.where) report_.adapt.back().errors = report_.errors;
    report_.adapt.back().quantities = report_.quantities;
    if (!reference_ && !goal_) {
      results_->cell_arrays.push_back(
          {fmt::format("estimate_{}", name_of(settings_.adapt->norm)), cycles_->estimate()->cells});
    }
  }
  if (report_.goal) {
    results_->common_cell_arrays.push_back(
        {"estimate_goal", cycles_ ? cycles_->estimate()->cells : goal_shares_});
  }
  return true;
}

void Simulation::write() {
  progress_.begin("writing", report_.seconds.output);
  for (const auto& path : write_files(results_.value(), recorder_ && recorder_->ends_on_frame()))
    report_.files.push_back(path.string());
  monitoring_->write_tables(*results_, report_);
}

std::vector<std::filesystem::path> Simulation::write_files(Results results, bool as_frame) {
  results.functions = functions_;
  results.fields = fields_;
  results.tables = settings_.unknowns[0].problem.tables;
  results.revision = dg_->scheme().revision;
  if (recorder_)
    results.time = recorder_->time();
  else if (saved_)
    results.time = saved_->time;
  auto written = files_.write({&results, 1}, as_frame);
  const std::string reason = results.why_no_total_flux ? results.why_no_total_flux() : "";
  if (!reason.empty()) {
    report_.no_total_flux =
        fmt::format("no total_flux{}: {}",
                    as_frame ? fmt::format(" at t = {:.9g}", results.time->time) : "", reason);
  }
  return written;
}

const Report& Simulation::finish(std::vector<std::string> warnings) {
  report_.seconds.total = progress_.finish();
  std::tie(report_.peak_memory_mb, report_.per_rank.peak_memory_mb) = peak_memory_mb(comm_);
  report_.warnings = std::move(warnings);
  if (settings_.report)
    try_to_write([&] { write_text(comm_, *settings_.report, report_json(report_)); });
  return report_;
}

}  // namespace vmsdg
