#include "app/simulation.hpp"

#include "app/adaptive_run.hpp"
#include "app/monitoring.hpp"
#include "app/process/session.hpp"
#include "app/progress.hpp"
#include "app/run_mesh.hpp"
#include "app/settings/saved_options.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/steady_solver.hpp"

namespace vmsdg {
namespace {

/// The stages of a run, each of which adds its time and its findings to the report.
class Simulation {
 public:
  Simulation(MPI_Comm comm, Options& options, const Extensions& extensions)
      : comm_(comm),
        progress_(wants_progress(options, comm) && rank_of(comm) == 0),
        saved_(load(options, extensions)),
        settings_(read_settings(options, extensions)),
        files_(comm, settings_.output) {
    for (const auto& function : extensions.functions) functions_.push_back(function.first);
    report_.papers_problem = settings_.papers_problem;
    report_.papers_penalty = settings_.scheme.penalty_from_paper;
  }

  Report run(const CycleWatcher& watch) {
    Mesh mesh = read_mesh();
    if (settings_.adapt) adaptive_.emplace(settings_, mesh);
    Problem problem = make_problem(settings_.problem, mesh);
    auto dg =
        std::make_shared<Discretization>(std::move(mesh), std::move(problem), settings_.scheme);
    if (adaptive_) {
      const Outcome last = adaptive_->solve(std::move(dg), progress_, watch, report_);
      note(last);
      if (!last.solution) return finish();
      const Discretization& adapted = *last.solution->discretization;
      Monitoring monitoring(adaptive_->monitors_for(adapted.mesh()), adapted, report_);
      conclude(*last.solution, monitoring);
    } else {
      Monitoring monitoring(settings_.monitors, *dg, report_);
      if (const std::optional<Solution> solution = solve(dg)) conclude(*solution, monitoring);
    }
    return finish();
  }

 private:
  /// Its options join the user's.
  std::optional<SavedRun> load(Options& options, const Extensions& extensions) {
    progress_.begin("reading the mesh", report_.seconds.mesh);
    const auto path = options.input_path("-load");
    if (!path) return std::nullopt;
    SavedRun saved = load_run(comm_, *path);
    merge_saved_options(options, saved, extensions.functions);
    return saved;
  }

  Mesh read_mesh() {
    return mesh_for_run(comm_, settings_, saved_,
                        [&] { progress_.begin("setting up", report_.seconds.solve); });
  }

  Outcome solve_steady(std::shared_ptr<const Discretization> dg) {
    const auto watch = [&](int iteration, double reduction) {
      progress_.residual(iteration, reduction);
    };
    return SteadySolver(std::move(dg), settings_.solver, watch).solve();
  }

  void note(const Outcome& outcome) {
    report_.solver = {outcome.solution.has_value(), outcome.iterations, outcome.solver,
                      outcome.failure};
  }

  std::optional<Solution> solve(const std::shared_ptr<Discretization>& dg) {
    if (saved_) return from_former_order(dg, saved_->coefficients);
    progress_.begin("solving", report_.seconds.solve);
    Outcome outcome = solve_steady(dg);
    note(outcome);
    return std::move(outcome.solution);
  }

  /// Only its failure shows in the report's solver.
  std::optional<Solution> solve_reference(const Discretization& dg) {
    const auto degree = settings_.monitors.reference_degree;
    if (!degree) return std::nullopt;
    progress_.begin("solving for the reference", report_.seconds.monitors);
    Outcome outcome =
        solve_steady(std::make_shared<Discretization>(dg, reference_scheme(dg.scheme(), *degree)));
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
    write(monitoring.measure(solution, reference, report_), monitoring);
  }

  void write(Results results, const Monitoring& monitoring) {
    progress_.begin("writing", report_.seconds.output);
    results.functions = functions_;
    if (adaptive_) adaptive_->complete(results, report_);
    for (const auto& path : files_.write(results)) report_.files.push_back(path.string());
    monitoring.write_tables(report_);
  }

  Report finish() {
    report_.seconds.total = progress_.finish();
    std::tie(report_.peak_memory_mb, report_.per_rank.peak_memory_mb) = peak_memory_mb(comm_);
    flush_warnings();
    report_.warnings = take_warnings();
    if (settings_.report) {
      try_to_write([&] { write_text(comm_, *settings_.report, report_json(report_)); });
    }
    return report_;
  }

  MPI_Comm comm_;
  Report report_;
  Progress progress_;
  std::optional<SavedRun> saved_;
  Settings settings_;
  OutputFiles files_;
  std::optional<AdaptiveRun> adaptive_;
  std::vector<std::string> functions_;
};

}  // namespace

Report simulate(MPI_Comm comm, Options& options, const Extensions& extensions,
                const CycleWatcher& watch) {
  return Simulation(comm, options, extensions).run(watch);
}

}  // namespace vmsdg
