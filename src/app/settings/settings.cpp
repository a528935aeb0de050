#include "app/settings/settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "app/settings/adapt_settings.hpp"
#include "app/settings/mesh_settings.hpp"
#include "app/settings/output_settings.hpp"
#include "app/settings/problem_settings.hpp"
#include "app/settings/scheme_settings.hpp"
#include "app/settings/solver_settings.hpp"
#include "base/words.hpp"
#include "petsc/error.hpp"
#include "problem/problem.hpp"

namespace vmsdg {
namespace {

bool poses_problem(const Options& options) {
  return std::ranges::any_of(std::array{"-mesh", "-dm_plex_", "-pde_", "-bc_", "-load"},
                             [&](auto prefix) { return !options.starting_with(prefix).empty(); });
}

/// Returns whether the penalty is the paper's too.
bool pose_the_papers_problem(Options& options) {
  options.set_default("-dm_plex_box_faces", "3,3");
  options.set_default("-pde_exact", "sin(pi*x)*sinh(pi*(1-y))/sinh(pi)");
  options.set_default("-monitor_fine_scales", "");
  if (lower_case(options.text("-dg_method").value_or("ip")) != "ip" || options.has("-dg_penalty"))
    return false;
  const bool untouched = !options.has("-dg_penalty_boundary");
  options.set_default("-dg_penalty", "3");
  options.set_default("-dg_penalty_boundary", "8");
  return untouched;
}

MonitorSettings read_monitor_settings(const Options& options, const Scheme& scheme,
                                      const ProblemSettings& problem) {
  MonitorSettings monitors;
  monitors.reference_degree = options.integer("-monitor_reference_degree", 1, max_degree);
  if (monitors.reference_degree && *monitors.reference_degree <= scheme.degree) {
    throw InputError(fmt::format(
        "-monitor_reference_degree {} must be above the degree of the solution, {}; try {}",
        *monitors.reference_degree, scheme.degree, scheme.degree + 2));
  }
  if (const auto formula = options.text("-monitor_where"))
    monitors.where = read_field(problem, "-monitor_where", *formula);
  monitors.probes = options.reals("-monitor_probe").value_or(monitors.probes);
  monitors.fine_scales = options.flag("-monitor_fine_scales");
  monitors.face_table = options.text("-monitor_faces");
  monitors.cell_table = options.text("-monitor_cells");
  return monitors;
}

}  // namespace

Settings read_settings(Options options, const Extensions& extensions) {
  Settings settings;
  settings.papers_problem = extensions.functions.empty() && !poses_problem(options);
  const bool penalty_from_paper = settings.papers_problem && pose_the_papers_problem(options);
  settings.output = read_output_settings(options);
  settings.scheme = read_scheme(options, extensions.models);
  settings.scheme.penalty_from_paper = penalty_from_paper;
  settings.problem = read_problem_settings(options, extensions.functions);
  settings.monitors = read_monitor_settings(options, settings.scheme, settings.problem);
  settings.solver = read_solver_settings(options);
  if (!options.has("-load")) settings.mesh = read_mesh_settings(options);
  if (settings.mesh) settings.adapt = read_adapt_settings(options);
  if (settings.adapt && settings.scheme.wall_layers) {
    throw InputError(
        "-vms_boundary layer does not go with -adapt_tolerance or -adapt_max_dofs: the estimate "
        "would refine the layers that the model stands for. Use one or the other");
  }
  settings.report = options.text("-report");
  return settings;
}

}  // namespace vmsdg
