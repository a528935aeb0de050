#include "app/settings/settings.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "app/settings/adapt_settings.hpp"
#include "app/settings/mesh_settings.hpp"
#include "app/settings/output_settings.hpp"
#include "app/settings/problem_settings.hpp"
#include "app/settings/scheme_settings.hpp"
#include "app/settings/solver_settings.hpp"
#include "app/settings/time_settings.hpp"
#include "app/settings/unknown_names.hpp"
#include "base/words.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"
#include "problem/formulas.hpp"
#include "problem/problem.hpp"

namespace vmsdg {
namespace {

bool poses_problem(const Options& options) {
  return std::ranges::any_of(
      std::array{"-mesh", "-dm_plex_", "-pde_", "-bc_", "-unknowns", "-load", "-restart"},
      [&](auto prefix) { return !options.starting_with(prefix).empty(); });
}

/// Returns whether the penalty is the paper's too.
bool pose_the_papers_problem(Options& options) {
  if (!options.empty_file.empty()) {
    throw InputError(
        fmt::format("-options_file: {} holds no options, and no other option poses a problem. "
                    "Check that the file was saved, and that not all of its lines are comments",
                    in_quotes(options.empty_file)));
  }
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

std::optional<ValueTableSettings> read_value_table(const Options& options) {
  const auto path = options.text("-monitor_values");
  const auto corners = options.reals("-monitor_line");
  const auto file = options.input_path("-monitor_points");
  const auto count = options.integer("-monitor_line_points", 2, 10'000'000);
  if (count && !corners) throw InputError("-monitor_line_points needs a -monitor_line");
  if (!path && !corners && !file) return std::nullopt;
  if (!path) {
    throw InputError(fmt::format("{} needs a file for its table. Give -monitor_values FILE.csv{}",
                                 file ? "-monitor_points" : "-monitor_line",
                                 file ? ", or list a few points in -monitor_probe" : ""));
  }
  if (corners.has_value() == file.has_value())
    throw InputError("-monitor_values needs either -monitor_line or -monitor_points");
  return {{*path, corners.value_or(std::vector<double>()), count.value_or(201), file}};
}

MonitorSettings read_monitor_settings(const Options& options,
                                      const std::vector<UnknownSettings>& unknowns) {
  MonitorSettings monitors;
  monitors.reference_degree = options.integer("-monitor_reference_degree", 1, max_degree);
  const UnknownSettings& finest = *std::ranges::max_element(
      unknowns, {}, [](const UnknownSettings& unknown) { return unknown.scheme.degree; });
  if (monitors.reference_degree && *monitors.reference_degree <= finest.scheme.degree) {
    throw InputError(
        fmt::format("-monitor_reference_degree {} must be above the degree of {}, {}; try {}",
                    *monitors.reference_degree, finest.name.empty() ? "the solution" : finest.name,
                    finest.scheme.degree, finest.scheme.degree + 2));
  }
  if (const auto formula = options.text("-monitor_where"))
    monitors.where = read_field(unknowns[0].problem, "-monitor_where", *formula);
  monitors.probes = options.reals("-monitor_probe").value_or(monitors.probes);
  monitors.quantities = options.parameters("-monitor_quantity");
  if (const auto list = options.text("-monitor_gradient")) {
    for (const std::string& word : split_list(*list)) {
      const std::string name(trimmed(word));
      if (std::ranges::count(monitors.gradient, name) == 0) monitors.gradient.push_back(name);
    }
  }
  monitors.fine_scales = options.flag("-monitor_fine_scales");
  monitors.face_table = options.text("-monitor_faces");
  monitors.cell_table = options.text("-monitor_cells");
  monitors.history = options.text("-monitor_history");
  monitors.values = read_value_table(options);
  return monitors;
}

/// Refuses two options together, for an unknown if it has a name.
struct PairRefusal {
  std::string unknown{};

  void operator()(bool both, const char* first, const char* second, const char* reason) const {
    if (!both) return;
    throw InputError(fmt::format("{}{} does not go with {}: {}",
                                 unknown.empty() ? "" : fmt::format("for {}, ", unknown), first,
                                 second, reason));
  }
};

/// In a system, a capacity of 0 says what holds in a steady run anyway.
void require_no_storage(ProblemSettings& problem) {
  std::erase_if(problem.data, [&](const GivenData& given) {
    if (!is_one_of(given.base, {"-pde_capacity", "-pde_storage"})) return false;
    if (!given.functions.empty()) return !problem.unknowns.empty();
    if (problem.unknowns.empty() || given.texts.size() != 1 ||
        !read_field(problem, given.base, given.texts[0]).is_zero())
      refuse_in_steady_run(given.name);
    return true;
  });
}

void refuse_combinations(const Settings& settings, const UnknownSettings& unknown,
                         const Options& options) {
  const PairRefusal refuse{unknown.name};
  const PairRefusal refuse_run;
  const Scheme& scheme = unknown.scheme;
  const char* adaptivity = "-adapt_tolerance or -adapt_max_dofs";
  refuse(unknown.bounds && scheme.wall_layers, "-vms_boundary layer", "-dg_bounds",
         "its coarse scales overshoot by design, and only their sum with the model's does not. Use "
         "one or the other");
  const auto has = [&](const char* base) {
    return std::ranges::count(unknown.problem.data, base, &GivenData::base) > 0;
  };
  refuse(scheme.wall_layers && has("-pde_flux") && has("-bc_total_flux"), "-vms_boundary layer",
         "-bc_total_flux under -pde_flux",
         "the model takes F as a velocity, and does not conserve its flux. Leave the model out");
  const bool derives = !settings.monitors.gradient.empty();
  refuse_run(derives && settings.time, "-monitor_gradient", "a run in time",
             "its adjoint problem is a steady one. Leave it out, and compare two runs");
  refuse(derives && scheme.hybrid, "-monitor_gradient", "-dg_method hdg",
         "the adjoint problem has no unknowns on the faces. Use -dg_method ip");
  refuse(derives && unknown.bounds, "-monitor_gradient", "-dg_bounds",
         "the limited u does not solve the equation that is differentiated. Leave one out");
  if (derives && !settings.goal) {
    throw InputError(
        "-monitor_gradient needs a quantity to differentiate. Name one in -adapt_goal, as in "
        "-monitor_quantity 'J=integral(u)' -adapt_goal J");
  }
  refuse_run(settings.time && settings.goal, "-adapt_goal", "a run in time",
             "its adjoint problem is a steady one. Leave it out, and compare with a finer run");
  refuse_run(settings.time && settings.adapt && settings.monitors.reference_degree,
             "-monitor_reference_degree", "a mesh that adapts in time",
             "the reference would need each of its meshes. Compare with a run at a lower "
             "-adapt_tolerance");
  const bool alone = unknown.name.empty();
  const bool beyond_paper = alone && (settings.time || uses_state(unknown.problem));
  if (beyond_paper) {
    require_steady_and_linear(
        scheme, settings.time ? "-ts_max_time" : "-pde_flux and terms that depend on u");
  }
  const char* hdg = "-dg_method hdg";
  refuse(scheme.hybrid && settings.adapt && !settings.goal, hdg, adaptivity,
         "the estimate has no unknowns on the faces. Adapt with ip, and give the result as -mesh");
  refuse(scheme.hybrid && unknown.bounds, hdg, "-dg_bounds",
         "its fluxes would not follow the limited u. Use -dg_method ip");
  const bool saved = options.has("-restart") || options.has("-load");
  refuse_run(settings.time && saved && settings.monitors.reference_degree,
             "-monitor_reference_degree", "a saved run in time",
             "the reference would have to start from t = 0. Give it to a run from the start");
  if (alone && !beyond_paper && !options.starting_with("-pde_initial").empty())
    warn(Concern::options,
         "-pde_initial has no effect on a steady, linear problem. For a run in time, give "
         "-ts_max_time");
}

}  // namespace

void require_steady_and_linear(const Scheme& scheme, const char* beyond,
                               const std::string& unknown) {
  const PairRefusal refuse{unknown};
  refuse(scheme.hybrid, "-dg_method hdg", beyond,
         "it eliminates the cells' unknowns from a steady, linear equation. Use -dg_method ip");
  refuse(scheme.strong, "-bc_strong", beyond,
         "it is for the paper's steady, linear experiments. Leave it out, and the data are imposed "
         "weakly");
  refuse(scheme.projector != Projector::none, "-vms_projector", beyond,
         "the projection solves only a steady, linear equation. Leave it out");
}

Settings read_settings(Options options, const Extensions& extensions, const Fields& fields,
                       const NamedTables& tables) {
  std::vector<std::string> names = read_unknown_names(options, extensions.functions);
  if (names.empty()) names.emplace_back();
  Settings settings;
  settings.papers_problem = extensions.functions.empty() && !poses_problem(options);
  const bool penalty_from_paper = settings.papers_problem && pose_the_papers_problem(options);
  settings.output = read_output_settings(options);
  for (const std::string& name : names) {
    UnknownSettings& unknown = settings.unknowns.emplace_back(UnknownSettings{
        name, read_scheme(options, extensions.models, name), {}, read_bounds(options, name)});
    unknown.scheme.penalty_from_paper = penalty_from_paper;
  }
  std::vector<ProblemSettings> problems =
      read_problems(options, extensions.functions, fields, tables);
  for (std::size_t i = 0; i < names.size(); ++i)
    settings.unknowns[i].problem = std::move(problems[i]);
  settings.monitors = read_monitor_settings(options, settings.unknowns);
  settings.solver = read_solver_settings(options);
  settings.time = read_time_settings(options);
  for (UnknownSettings& unknown : settings.unknowns) {
    if (!settings.time) require_no_storage(unknown.problem);
  }
  if (!options.has("-load") && !options.has("-restart"))
    settings.mesh = read_mesh_settings(options);
  if (!options.has("-load")) settings.adapt = read_adapt_settings(options);
  settings.goal = read_goal(options, settings.monitors.quantities);
  for (const UnknownSettings& unknown : settings.unknowns)
    refuse_combinations(settings, unknown, options);
  settings.report = options.text("-report");
  return settings;
}

}  // namespace vmsdg
