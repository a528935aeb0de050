#include "app/simulation.hpp"

#include <fmt/format.h>

#include "app/loaded_system.hpp"
#include "app/process/executable.hpp"
#include "app/process/session.hpp"
#include "app/run_mesh.hpp"
#include "app/saved_scheme.hpp"
#include "app/settings/field_settings.hpp"
#include "app/settings/saved_options.hpp"
#include "app/settings/table_settings.hpp"
#include "app/settings/time_settings.hpp"
#include "io/saved/saved_series.hpp"
#include "mesh/fields/field_series.hpp"
#include "petsc/parallel.hpp"
#include "petsc/verdict.hpp"
#include "solver/algebra/memory.hpp"

namespace vmsdg {
namespace {

std::string describe(const FieldData& field) {
  if (!field.series) return field.origin;
  const std::vector<double>& times = field.series->times;
  return fmt::format("{}, in {} frame{} from t = {:.9g} to {:.9g}", field.origin, times.size(),
                     times.size() == 1 ? "" : "s", times.front(), times.back());
}

void require_simplices(const Mesh& saved) {
  const auto is_cut = [](const Cell& cell) { return is_simplex(cell.shape); };
  if (all_ranks(saved.comm, std::ranges::all_of(saved.cells, is_cut))) return;
  throw InputError(fmt::format(
      "-restart: the mesh of '{}' cannot start to adapt, as its solution is on cells that are no "
      "simplices. Give that solution to a new run, with -pde_field and -pde_initial",
      saved.source));
}

/// What read_settings() cannot refuse of a system, before it is known how each is solved for.
void require_suitable_methods(const Settings& settings, std::span<const PosedUnknown> posed,
                              const SolutionPlan& plan) {
  for (int number = 0; number < std::ssize(posed) && !posed[0].name().empty(); ++number) {
    const auto& [problem, scheme] = posed[number];
    const std::string& name = problem.unknown.name;
    const bool is_stepped = std::ranges::count(plan.stepped, number) > 0;
    if (!plan.is_alone(number))
      require_steady_and_linear(scheme, is_stepped ? "-ts_max_time" : "coupling in both ways",
                                name);
    if (uses_state(settings.unknowns[number].problem))
      require_steady_and_linear(scheme, "-pde_flux and terms that depend on u", name);
    if (is_stepped && !problem.unknown.stores && settings.unknowns[number].bounds) {
      throw InputError(
          fmt::format("-dg_bounds cannot hold for {0}, which has no storage and is solved for anew "
                      "at each time. "
                      "Give the bounds to the others alone, with their prefixes",
                      name));
    }
  }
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
  observer_.emplace(settings_, *system_, report_);
  if (settings_.goal) goal_.emplace(*settings_.goal, observer_->quantities(), settings_.adapt);
  if (settings_.adapt) require_finite_norm(*settings_.adapt, *system_);
  if (settings_.adapt && !takes_steps_)
    cycles_.emplace(*settings_.adapt, goal_ ? &*goal_ : nullptr);
  if (!saved_ || takes_steps_) return;
  take_saved_solutions(*system_, *saved_);
  solutions_ = system_->all_solutions();
  if (!saved_->time) return;
  report_.time = {.final = saved_->time->time};
  for (int unknown = 0; unknown < system_->size(); ++unknown)
    report_of(report_, unknown).totals = saved_->time->totals[unknown];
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

std::vector<PosedUnknown> Simulation::pose(const Mesh& mesh) const {
  std::vector<PosedUnknown> posed;
  for (const UnknownSettings& unknown : settings_.unknowns) {
    posed.push_back({make_problem(unknown.problem, mesh), unknown.scheme});
    if (saved_ && !takes_steps_) posed.back().scheme.revision = saved_->newest_revision;
  }
  check_system(mesh, posed, settings_.time ? Course::in_time : Course::steady);
  return posed;
}

void Simulation::discretize() {
  Mesh mesh = mesh_for_run(comm_, settings_, saved_,
                           [&] { progress_.begin("setting up", report_.seconds.solve); });
  std::vector<int> degrees;
  std::vector<ProblemSettings> problems;
  for (const UnknownSettings& unknown : settings_.unknowns) {
    degrees.push_back(unknown.scheme.degree);
    problems.push_back(unknown.problem);
  }
  if (settings_.adapt && saved_) require_simplices(mesh);
  if (settings_.adapt && !(saved_ && saved_->forest))
    prepare_to_adapt(mesh, degrees, *settings_.adapt, !fields_.empty());
  if (settings_.adapt && takes_steps_) follow_solution(mesh);
  std::vector<PosedUnknown> posed = pose(mesh);
  const Course course = settings_.time ? Course::in_time : Course::steady;
  require_suitable_methods(settings_, posed, SolutionPlan(posed, course));
  std::optional<Mesh> unfitted;
  if (!settings_.monitors.gradient.empty()) unfitted = mesh;
  system_ = std::make_shared<System>(std::move(mesh), std::move(posed), course,
                                     takes_steps_ ? &*settings_.time : nullptr);
  if (saved_ && !takes_steps_) {
    const Revision revision = saved_revision(system_->first(), *saved_);
    if (revision != system_->first()->scheme().revision) {
      system_ = std::make_shared<System>(*system_, [&](Scheme scheme) {
        scheme.revision = revision;
        return scheme;
      });
    }
  }
  if (unfitted) {
    gradient_.emplace(Gradient::Request{settings_.monitors.gradient, settings_.goal.value(),
                                        settings_.monitors.quantities, std::move(problems),
                                        settings_.adapt.has_value()},
                      std::move(*unfitted), *system_);
  }
}

ResidualWatcher Simulation::residual_watcher() {
  return [this](int iteration, double reduction) { progress_.residual(iteration, reduction); };
}

bool Simulation::take(SolverRecord record) {
  results_.clear();
  report_.solver = std::move(record);
  solutions_ = report_.solver->converged ? system_->all_solutions() : std::vector<Solution>();
  if (!cycles_) observer_->catch_up(*system_, report_);
  progress_.finish();
  return !solutions_.empty();
}

bool Simulation::solve() {
  if (saved_) return assess_goal(), true;
  progress_.begin(cycles_ ? fmt::format("cycle {}", cycles_->all().size()) : "solving",
                  report_.seconds.solve);
  if (!cycles_) {
    if (!take(system_->solve_steady(settings_.solver, residual_watcher()))) return false;
    assess_goal();
    return true;
  }
  SolverRecord record = cycles_->solve(system_, settings_.solver, residual_watcher());
  system_ = cycles_->system();
  report_cycles();
  return take(std::move(record));
}

/// On a mesh that stays as it is.
void Simulation::assess_goal() {
  if (!goal_) return;
  progress_.begin("estimating the goal's error", report_.seconds.solve);
  report_.goal.reset();
  try {
    GoalEstimate found = goal_->assess(*system_, settings_.solver);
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
  report_.goal->gradient = gradient_->at(*system_, settings_.solver);
  progress_.finish();
}

void Simulation::report_cycles() {
  if (cycles_->all().size() == report_.adapt.size()) return;
  report_.adapt.push_back(cycles_->all().back());
  report_.goal = report_.adapt.back().goal;
  if (observer_->quantities().empty()) return;
  const Findings discarded;  // the last cycle is measured again
  report_.adapt.back().quantities =
      observer_->quantities().values(snapshots_of(system_->all_solutions()));
}

bool Simulation::remesh() {
  if (!cycles_) return false;
  progress_.begin("refining", report_.seconds.solve);
  free_solvers();
  observer_->leave_mesh();
  std::shared_ptr<System> finer = cycles_->refine();
  if (!finer) return false;
  results_.clear();
  solutions_.clear();
  system_ = std::move(finer);
  return true;
}

void Simulation::free_solvers() {
  system_->free_solvers();
  stepper_.reset();
}

/// Only its failure shows in the report's solver.
bool Simulation::solve_reference() {
  references_.clear();
  const auto degree = settings_.monitors.reference_degree;
  if (!degree || (takes_steps_ && DeferredStop::asked(comm_))) return true;
  progress_.begin("solving for the reference", report_.seconds.monitors);
  System fine(*system_, [&](const Scheme& scheme) { return reference_scheme(scheme, *degree); });
  SolverRecord record = fine.solve_steady(settings_.solver, residual_watcher());
  if (record.converged && takes_steps_) step_reference(fine, record);
  if (record.converged) return references_ = fine.all_solutions(), true;
  report_.solver = record;
  report_.solver->fail("-monitor_reference_degree: " + record.failure);
  return false;
}

bool Simulation::measure() {
  observer_->catch_up(*system_, report_);
  if (!solve_reference()) return false;
  progress_.begin("measuring", report_.seconds.monitors);
  try {
    results_ = observer_->measure(solutions_, references_, saved_ && !takes_steps_, report_);
  } catch (const ConvergenceError& error) {
    if (!report_.solver) throw;
    report_.solver->fail(error.what());
    return false;
  }
  if (cycles_ && cycles_->estimate()) report_estimates();
  if (report_.goal) {
    results_[0].common_cell_arrays.push_back(
        {"estimate_goal", cycles_ ? cycles_->estimate()->joint.cells : goal_shares_});
  }
  return true;
}

void Simulation::report_estimates() {
  AdaptCycle& last = report_.adapt.back();
  last.quantities = report_.quantities;
  for (int unknown = 0; unknown < system_->size(); ++unknown) {
    // The monitors have measured the errors with more care than the cycle.
    if (!settings_.monitors.where) {
      const Report& own = report_of(report_, unknown);
      const bool layered = system_->posed()[unknown].scheme.wall_layers && own.with_model;
      (last.unknowns.empty() ? last.errors : last.unknowns[unknown].errors) =
          layered ? own.with_model->errors : own.errors;
    }
    if (!references_.empty() || goal_) continue;
    results_[unknown].cell_arrays.push_back(
        {fmt::format("estimate_{}", name_of(settings_.adapt->norm)),
         cycles_->estimate()->each[unknown].cells});
  }
}

void Simulation::write() {
  progress_.begin("writing", report_.seconds.output);
  for (const auto& path : write_files(results_, recorder_ && recorder_->ends_on_frame()))
    report_.files.push_back(path.string());
  observer_->write_tables(results_, report_);
}

std::vector<std::filesystem::path> Simulation::write_files(std::vector<Results> results,
                                                           bool as_frame) {
  Results& first = results[0];
  first.functions = functions_;
  first.forest = moving_ ? moving_->forest() : saved_ ? saved_->forest : nullptr;
  if (moving_) add_running_estimates(results);
  first.fields = fields_;
  first.tables = settings_.unknowns[0].problem.tables;
  first.revision = system_->first()->scheme().revision;
  if (recorder_)
    first.time = recorder_->time();
  else if (saved_)
    first.time = saved_->time;
  auto written = files_.write(results, as_frame);
  for (std::size_t unknown = 0; unknown < results.size(); ++unknown) {
    const Results& own = results[unknown];
    const std::string reason = own.why_no_total_flux ? own.why_no_total_flux() : "";
    if (reason.empty()) continue;
    report_of(report_, unknown).no_total_flux =
        fmt::format("no {}{}: {}", array_name(own.name, "total_flux"),
                    as_frame ? fmt::format(" at t = {:.9g}", first.time->time) : "", reason);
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
