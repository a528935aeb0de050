#include "app/simulation.hpp"

#include "app/adaptive_run.hpp"
#include "app/monitoring.hpp"
#include "app/process/executable.hpp"
#include "app/process/session.hpp"
#include "app/progress.hpp"
#include "app/run_mesh.hpp"
#include "app/settings/field_settings.hpp"
#include "app/settings/saved_options.hpp"
#include "app/time_run.hpp"
#include "petsc/findings.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/nonlinear/equation.hpp"
#include "solver/nonlinear/nonlinear_solver.hpp"
#include "solver/steady_solver.hpp"
#include "solver/time/method.hpp"

namespace vmsdg {
namespace {

/// The stages of a run, each of which adds its time and its findings to the report.
class Simulation {
 public:
  Simulation(MPI_Comm comm, Options& options, Findings& findings, const Extensions& extensions)
      : comm_(comm),
        findings_(&findings),
        progress_(wants_progress(options, comm) && rank_of(comm) == 0),
        saved_(load(options, extensions)),
        fields_(saved_ ? saved_->fields : read_fields(comm, options)),
        settings_(read_settings(options, extensions, fields_)),
        files_(comm, settings_.output) {
    for (const auto& function : extensions.functions) functions_.push_back(function.first);
    if (settings_.time && !options.has("-load"))
      in_time_.emplace(settings_, saved_ ? saved_->time : std::nullopt);
    report_.papers_problem = settings_.papers_problem;
    report_.papers_penalty = settings_.scheme.penalty_from_paper;
  }

  Report run(const CycleWatcher& watch) {
    Mesh mesh = read_mesh();
    if (settings_.adapt) adaptive_.emplace(settings_, mesh);
    Problem problem = make_problem(settings_.problem, mesh);
    const bool solves =
        !in_time_ ||
        choose_method(mesh, problem, settings_.scheme, *settings_.time, false).treatment ==
            Treatment::implicitly;
    auto dg = std::make_shared<Discretization>(std::move(mesh), std::move(problem),
                                               settings_.scheme, solves);
    if (adaptive_) {
      const Outcome last = adaptive_->solve(std::move(dg), progress_, watch, report_);
      note(last);
      if (!last.solution) return finish();
      const Discretization& adapted = *last.solution->discretization;
      Monitoring monitoring(adaptive_->monitors_for(adapted.mesh()), adapted, report_);
      conclude(*last.solution, monitoring);
    } else {
      Monitoring monitoring(settings_.monitors, *dg, report_);
      // Until the files are written.
      std::optional<DeferredStop> deferred;
      if (in_time_) deferred.emplace();
      if (const std::optional<Solution> solution = solve(dg, monitoring))
        conclude(*solution, monitoring);
    }
    return finish();
  }

 private:
  /// Its options join the user's.
  std::optional<SavedRun> load(Options& options, const Extensions& extensions) {
    progress_.begin("reading the mesh", report_.seconds.mesh);
    if (options.has("-load") && options.has("-restart"))
      throw InputError(
          "-load does not go with -restart: one measures a saved run, and the other goes on from "
          "it");
    const char* source = options.has("-restart") ? "-restart" : "-load";
    const auto path = options.input_path(source);
    if (!path) return std::nullopt;
    SavedRun saved = load_run(comm_, *path, source);
    merge_saved_options(options, saved, extensions.functions);
    if (options.has("-restart")) options.pass_to_petsc();
    return saved;
  }

  Mesh read_mesh() {
    return mesh_for_run(comm_, settings_, saved_,
                        [&] { progress_.begin("setting up", report_.seconds.solve); });
  }

  Outcome solve_steady(const std::shared_ptr<const Discretization>& dg) {
    const auto watch = [&](int iteration, double reduction) {
      progress_.residual(iteration, reduction);
    };
    if (needs_newton(dg->given())) return solve_nonlinear(dg, settings_.solver, watch);
    return SteadySolver(dg, settings_.solver, watch).solve();
  }

  void note(const Outcome& outcome) {
    report_.solver = {outcome.solution.has_value(), outcome.iterations, outcome.solver,
                      outcome.failure, outcome.newton_iterations};
  }

  std::optional<Solution> solve(const std::shared_ptr<Discretization>& dg, Monitoring& monitoring) {
    std::optional<Solution> saved;
    if (saved_) saved = from_former_order(dg, saved_->coefficients);
    if (saved && !in_time_) return reopened(std::move(*saved));
    progress_.begin("solving", report_.seconds.solve);
    const auto write = [&](Results results, bool as_frame) {
      write_files(std::move(results), as_frame);
    };
    Outcome outcome = in_time_ ? in_time_->solve(dg, saved ? &saved->u : nullptr, monitoring, write,
                                                 progress_, report_)
                               : solve_steady(dg);
    note(outcome);
    return std::move(outcome.solution);
  }

  /// With the weak form at its time and its state.
  Solution reopened(Solution saved) {
    const auto& dg = saved.discretization;
    if (!saved_->time && !needs_newton(dg->given())) return saved;
    Equation equation(dg, dg->given());
    if (saved_->time) report_.time = {.final = saved_->time->time};
    if (saved_->time) equation.move_to(saved_->time->time);
    equation.hold(saved.u.vector());
    return equation.solution(saved.u.vector(), saved_->time.has_value());
  }

  Outcome evolve_reference(const std::shared_ptr<const Discretization>& dg) const {
    TimeSettings time = *settings_.time;
    time.final = in_time_->time().time;
    time.every.reset();
    return evolve(dg, project_initial_value(*dg), {}, time, settings_.solver, settings_.bounds,
                  [](const StepView&) { return true; })
        .outcome;
  }

  /// Only its failure shows in the report's solver.
  std::optional<Solution> solve_reference(const Discretization& dg) {
    const auto degree = settings_.monitors.reference_degree;
    if (!degree || (in_time_ && DeferredStop::asked(comm_))) return std::nullopt;
    progress_.begin("solving for the reference", report_.seconds.monitors);
    const auto fine = std::make_shared<Discretization>(dg, reference_scheme(dg.scheme(), *degree));
    Outcome outcome = in_time_ ? evolve_reference(fine) : solve_steady(fine);
    if (!outcome.solution) {
      outcome.failure = "-monitor_reference_degree: " + outcome.failure;
      note(outcome);
    }
    return std::move(outcome.solution);
  }

  void conclude(const Solution& solution, Monitoring& monitoring) {
    const std::optional<Solution> reference = solve_reference(*solution.discretization);
    if (report_.solver && !report_.solver->converged) return;
    progress_.begin("measuring", report_.seconds.monitors);
    const std::optional<Solution> limited = within_bounds(solution);
    if (report_.solver && !report_.solver->converged) return;
    Results results = [&] {
      Findings findings;
      Results measured = monitoring.measure(limited ? *limited : solution, reference, report_,
                                            limited ? &solution : nullptr);
      if (settings_.bounds && !settings_.time && saved_) {
        // The solution that met the equation was not saved.
        findings.drop(Concern::balance);
        report_.balance.reset();
      }
      findings.pass_on();
      return measured;
    }();
    progress_.begin("writing", report_.seconds.output);
    if (adaptive_) adaptive_->complete(results, report_);
    for (const auto& path : write_files(results, in_time_ && in_time_->ends_on_frame()))
      report_.files.push_back(path.string());
    monitoring.write_tables(results, report_);
  }

  /// None unless a steady solution is yet to be limited.
  std::optional<Solution> within_bounds(const Solution& solution) {
    if (!settings_.bounds || settings_.time || saved_) return std::nullopt;
    const Owned<Vec> u = solution.u.vector();
    try {
      Limiter(solution.discretization->form(), *settings_.bounds).apply(u);
    } catch (const ConvergenceError& error) {
      report_.solver->converged = false;
      report_.solver->failure = error.what();
    }
    return Solution{solution.discretization, {solution.u.space(), u}, solution.further};
  }

  std::vector<std::filesystem::path> write_files(Results results, bool as_frame) {
    results.functions = functions_;
    results.fields = fields_;
    if (in_time_)
      results.time = in_time_->time();
    else if (saved_)
      results.time = saved_->time;
    return files_.write(results, as_frame);
  }

  Report finish() {
    report_.seconds.total = progress_.finish();
    std::tie(report_.peak_memory_mb, report_.per_rank.peak_memory_mb) = peak_memory_mb(comm_);
    findings_->print();
    report_.warnings = findings_->texts();
    if (settings_.report) {
      try_to_write([&] { write_text(comm_, *settings_.report, report_json(report_)); });
    }
    return report_;
  }

  MPI_Comm comm_;
  Findings* findings_;
  Report report_;
  Progress progress_;
  std::optional<SavedRun> saved_;
  Fields fields_;
  Settings settings_;
  OutputFiles files_;
  std::optional<AdaptiveRun> adaptive_;
  std::optional<TimeRun> in_time_;
  std::vector<std::string> functions_;
};

}  // namespace

Report simulate(MPI_Comm comm, Options& options, Findings& findings, const Extensions& extensions,
                const CycleWatcher& watch) {
  return Simulation(comm, options, findings, extensions).run(watch);
}

}  // namespace vmsdg
