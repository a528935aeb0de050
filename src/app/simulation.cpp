#include "app/simulation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "app/monitoring.hpp"
#include "app/process/huge_pages.hpp"
#include "app/process/session.hpp"
#include "app/progress.hpp"
#include "app/settings/mesh_settings.hpp"
#include "app/settings/output_settings.hpp"
#include "app/settings/problem_settings.hpp"
#include "app/settings/saved_options.hpp"
#include "base/words.hpp"
#include "io/saved/saved_run.hpp"
#include "mesh/load/load_mesh.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/memory.hpp"
#include "solver/solve.hpp"

namespace vmsdg {
namespace {

/// With no problem of the user's, the run is the paper's 2-D Laplace problem (fig:exp2D).
void default_to_the_papers_problem(Options& options) {
  for (const char* prefix : {"-mesh", "-dm_plex_", "-pde_", "-bc_", "-load"}) {
    if (!options.starting_with(prefix).empty()) return;
  }
  options.set_default("-dm_plex_box_faces", "3,3");
  check(PetscOptionsSetValue(nullptr, "-dm_plex_box_faces", "3,3"));
  options.set_default("-pde_exact", "sin(pi*x)*sinh(pi*(1-y))/sinh(pi)");
  options.set_default("-monitor_fine_scales", "");
  if (lower_case(options.text("-dg_method").value_or("ip")) != "ip" || options.has("-dg_penalty"))
    return;
  options.set_default("-dg_penalty", "3");
  options.set_default("-dg_penalty_boundary", "8");
}

std::optional<int> read_reference_degree(const Options& options, const Scheme& scheme) {
  const auto degree = options.integer("-monitor_reference_degree", 1, max_degree);
  if (degree && *degree <= scheme.degree) {
    throw InputError(fmt::format(
        "-monitor_reference_degree {} must be above the degree of the solution, {}; try {}",
        *degree, scheme.degree, scheme.degree + 2));
  }
  return degree;
}

/// The reference stands for u, so it takes the most dependable scheme: the user's penalty would be
/// too small at its degree, and the user's models are what it is to judge.
Scheme reference_scheme(const Scheme& scheme, int degree) {
  Scheme reference = read_scheme(Options());
  reference.degree = degree;
  reference.strong = scheme.strong;
  if (scheme.quadrature_degree > 2 * degree + 2)
    reference.quadrature_degree = scheme.quadrature_degree;
  return reference;
}

Plex read_mesh(MPI_Comm comm, const Options& options, const SizeCheck& size_check) {
  std::optional<SerialMesh> saved;
  const MeshSettings settings = read_mesh_settings(options);
  if (const auto* file = std::get_if<SavedMesh>(&settings.source)) {
    saved.emplace();
    collectively(comm, [&] {
      if (rank_of(comm) == 0) saved = read_saved_mesh(file->path);
    });
  }
  return load_plex(comm, settings, size_check, std::move(saved));
}

/// Whether this rank is idle while rank 0 checks and partitions a mesh of the final size.
bool waits_for_whole_mesh(MPI_Comm comm, const Options& options) {
  return rank_of(comm) > 0 && options.starting_with("-dm_refine").empty() &&
         !options.has("-dm_distribute");
}

ShapeCounts count_shapes(const Mesh& mesh) {
  ShapeCounts counts{};
  for (const Cell& cell : std::span(mesh.cells).first(mesh.owned))
    ++counts[static_cast<int>(cell.shape)];
  for (double& count : counts) count = sum_over(mesh.comm, count);
  return counts;
}

/// Saved coefficients in the new order of their cells.
std::vector<double> reordered(const Space& space, const std::vector<double>& saved,
                              const std::vector<std::int32_t>& former_places) {
  std::vector<std::size_t> starts(former_places.size() + 1);
  for (int cell = 0; cell < space.mesh().owned; ++cell)
    starts[former_places[cell] + 1] = space.size_of(cell);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<double> values(saved.size());
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    std::copy_n(&saved[starts[former_places[cell]]], space.size_of(cell),
                &values[space.offset(cell)]);
  }
  return values;
}

void describe(const WeakForm& form, const Flow& flow, Report& report) {
  const Mesh& mesh = form.mesh();
  const Scheme& scheme = form.scheme();
  report.ranks = size_of(mesh.comm);
  report.degree = scheme.degree;
  report.dofs = form.space().global_size();
  report.mesh_source = mesh.source;
  report.dimension = mesh.dimension;
  report.cells = mesh.global_cells;
  report.h = mesh.h;
  report.per_rank.cells = max_over(mesh.comm, mesh.owned);
  report.per_rank.ghost_cells =
      max_over(mesh.comm, static_cast<std::int64_t>(mesh.ghost_owners.size()));
  for (const BoundaryCondition& condition : form.problem().boundaries) {
    if (!condition.description.empty()) report.boundaries.push_back(condition.description);
  }
  report.scheme = scheme.model.name;
  if (flow.present)
    report.scheme += scheme.flux == AdvectiveFlux::upwind ? ", upwind" : ", central";
  if (scheme.volume != "none") report.scheme += ", volumetric model " + scheme.volume;
  if (scheme.projector != Projector::none) {
    report.scheme +=
        scheme.projector == Projector::h1 ? ", explicit from h1" : ", explicit from l2";
  }
}

/// Nothing if the solver fails, which `outcome` then tells.
std::optional<DiscreteFunction> solve_for(const WeakForm& form, const Flow& flow,
                                          Progress& progress, Report::Solver& outcome) {
  const Solution solution = solve(form, flow, [&](int iteration, double reduction) {
    progress.residual(iteration, reduction);
  });
  outcome = {solution.converged, solution.iterations, solution.solver, solution.failure};
  if (!solution.converged) return std::nullopt;
  return DiscreteFunction(form.space(), solution.coefficients);
}

}  // namespace

Report simulate(MPI_Comm comm, Options& options, const Extensions& extensions) {
  const HugePageHeap heap;
  Report report;
  Report::Seconds& seconds = report.seconds;
  Progress progress(wants_progress(options, comm) && rank_of(comm) == 0);
  if (extensions.functions.empty()) default_to_the_papers_problem(options);

  progress.begin("reading the mesh", seconds.mesh);
  std::optional<SavedRun> saved;
  if (const auto path = options.input_path("-load")) {
    saved = load_run(comm, *path);
    merge_saved_options(options, *saved, extensions.functions);
  }
  const OutputFiles files(comm, read_output_settings(options));
  const Scheme scheme = read_scheme(options, extensions.models);
  const ProblemSettings problem_settings = read_problem_settings(options, extensions.functions);
  const auto reference_degree = read_reference_degree(options, scheme);
  const SizeCheck size_check = [&](int /*dimension*/, const ShapeCounts& cells) {
    if (!saved)
      check_problem_size(comm, cells, scheme.degree, "-dg_degree", !is_matrix_free(scheme));
    if (reference_degree)
      check_problem_size(comm, cells, *reference_degree, "-monitor_reference_degree", false);
    if (!saved && waits_for_whole_mesh(comm, options)) {
      // No more than this rank will need, nor than rank 0 touches meanwhile.
      heap.touch(std::min(0.7 * solver_memory(cells, scheme.degree, false) / size_of(comm),
                          700 * std::reduce(cells.begin(), cells.end())));
    }
  };
  Mesh mesh;
  if (saved) {
    mesh = std::move(saved->mesh);
    size_check(mesh.dimension, count_shapes(mesh));
  } else {
    Plex plex = read_mesh(comm, options, size_check);
    MPI_Barrier(comm);
    progress.begin("setting up", seconds.solve);
    mesh = flatten(std::move(plex));
  }

  heap.expect(solver_memory(count_shapes(mesh), reference_degree.value_or(scheme.degree),
                            !is_matrix_free(scheme)) /
              size_of(comm));
  const Problem problem = make_problem(problem_settings, mesh);
  const Flow flow = order_cells(mesh, problem);
  const Space space(mesh, scheme.degree);
  const WeakForm form(space, problem, scheme);
  Monitoring monitoring(options, problem_settings, mesh, problem);
  describe(form, flow, report);

  std::optional<DiscreteFunction> u;
  if (saved) {
    u.emplace(space, reordered(space, saved->coefficients, flow.former_places));
  } else {
    progress.begin("solving", seconds.solve);
    report.solver = Report::Solver{};
    u = solve_for(form, flow, progress, *report.solver);
  }

  std::optional<Space> reference_space;
  std::optional<DiscreteFunction> reference;
  if (u && reference_degree) {
    progress.begin("solving for the reference", seconds.monitors);
    reference_space.emplace(mesh, *reference_degree);
    Report::Solver outcome;
    reference =
        solve_for(WeakForm(*reference_space, problem, reference_scheme(scheme, *reference_degree)),
                  flow, progress, outcome);
    if (!reference) {
      outcome.failure = "-monitor_reference_degree: " + outcome.failure;
      report.solver = outcome;
      u.reset();
    }
  }

  if (u) {
    progress.begin("measuring", seconds.monitors);
    Results results = monitoring.measure(form, *u, reference ? &*reference : nullptr, report);
    for (const auto& function : extensions.functions) results.functions.push_back(function.first);
    progress.begin("writing", seconds.output);
    files.write(results);
    for (const auto& path : files.paths()) report.files.push_back(path.string());
    monitoring.write_tables(report);
  }
  seconds.total = progress.finish();
  std::tie(report.peak_memory_mb, report.per_rank.peak_memory_mb) = peak_memory_mb(comm);
  flush_warnings();
  report.warnings = take_warnings();
  if (const auto path = options.text("-report")) write_text(comm, *path, report_json(report));
  return report;
}

}  // namespace vmsdg
