#include "adapt/cycles.hpp"

#include <fmt/format.h>

#include <cmath>

#include "adapt/boundary_shape.hpp"
#include "adapt/limits.hpp"
#include "adapt/plan.hpp"
#include "discretization/mass/whole_projection.hpp"
#include "mesh/adapt/rebalance.hpp"
#include "mesh/adapt/simplices.hpp"
#include "monitors/with_model.hpp"
#include "petsc/log.hpp"
#include "solver/algebra/memory.hpp"
#include "system/balance_hints.hpp"

namespace vmsdg {
namespace {

/// Refining goes on until the cells that are too small to be halved hold this part of the error.
constexpr double hopeless_share = 0.7;

constexpr const char* noise_remains =
    "round-off and the solver's tolerance (-ksp_rtol) leave that much, so no finer mesh would be "
    "more accurate";

/// Those of all unknowns in each cell, in the first one's order of cells.
std::vector<double> values_by_cell(std::span<const Solution> solutions) {
  const Mesh& mesh = solutions[0].discretization->mesh();
  std::vector<double> values;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    for (const Solution& solution : solutions) {
      const auto own = solution.u.on(same_cell(mesh, cell, solution.discretization->mesh()));
      values.insert(values.end(), own.begin(), own.end());
    }
  }
  return values;
}

Coefficients values_by_unknown(const MeshWithValues& part, std::span<const int> degrees) {
  Coefficients all(degrees.size(), std::vector<double>());
  for (auto next = part.values.begin(); next != part.values.end();) {
    for (std::size_t n = 0; n < degrees.size(); ++n) {
      const std::int64_t size = entries_in_cell(part.mesh, degrees.subspan(n, 1));
      all[n]->insert(all[n]->end(), next, next + size);
      next += size;
    }
  }
  return all;
}

/// Those of ū + u′ if it has layers.
std::optional<Norms> rough_errors(const Solution& solution) {
  const Discretization& dg = *solution.discretization;
  if (!dg.problem().exact) return std::nullopt;
  const KnownSolution known(*dg.problem().exact);
  const CellSelection all = select_cells(dg.mesh(), {});
  const RuleDegrees& rules = dg.form().rules();
  if (const auto whole = with_layers(solution))
    return measure_errors(solution.u, *whole, known, all, rules.monitor, rules.adaptive,
                          estimating_effort)
        .whole;
  return measure_errors(solution.u, known, all, rules.monitor, rules.adaptive, estimating_effort)
      .total;
}

}  // namespace

void prepare_to_adapt(Mesh& mesh, std::span<const int> degrees, const AdaptSettings& settings,
                      bool has_fields) {
  const bool is_cut =
      cut_into_simplices(mesh, has_fields ? InnerFaces::kept : InnerFaces::flattened);
  if (is_cut) {
    mesh.source += " (cut into simplices)";
    ShapeCounts cells{};
    cells[static_cast<int>(simplex_of(mesh.dimension))] = static_cast<double>(mesh.global_cells);
    check_problem_size(mesh.comm, cells, degrees, "-dg_degree");
  }
  const std::int64_t dofs = mesh.global_cells * entries_in_cell(mesh, degrees);
  if (settings.max_dofs && dofs > *settings.max_dofs) {
    throw InputError(fmt::format(
        "-adapt_max_dofs {}: the first mesh has {} unknowns already{}. Raise the limit, "
        "or start from a coarser mesh",
        *settings.max_dofs, dofs, is_cut ? ", once it is cut into simplices" : ""));
  }
  choose_cuts(mesh);
}

void require_finite_norm(const AdaptSettings& settings, const System& first) {
  const Mesh& mesh = first.first()->mesh();
  const auto is_singular = [&](const PointSource& source) {
    return mesh.dimension > 1 || (mesh.radial_power > 0 &&
                                  mesh.frame.to_world(source.position())[0] < 1e-9 * mesh.extent);
  };
  const auto has_singular_source = [&](const PosedUnknown& unknown) {
    return std::ranges::any_of(unknown.problem.point_sources, is_singular);
  };
  if (settings.norm == ErrorNorm::h1 && std::ranges::any_of(first.posed(), has_singular_source)) {
    throw InputError(
        "-adapt_norm h1 does not go with -pde_point_source: that norm of u is infinite. Use l2");
  }
}

SolverRecord Cycles::solve(const std::shared_ptr<System>& system, const SolverSettings& settings,
                           const ResidualWatcher& watch) {
  Findings findings;
  if (cycles_.empty()) {
    system_ = system;
    record_ = system->solve_steady(settings, watch);
    try {
      if (record_.converged) assess(*system, settings, record_);
    } catch (const ConvergenceError& error) {
      warn(Concern::adaptivity,
           fmt::format("the mesh was not adapted, and the accuracy is unknown: {}", error.what()));
    }
    if (estimate_ && goal_ == nullptr) shape_error_ = largest_shape_error();
    if (!estimate_) findings.pass_on();
    found_ = findings.take();
    return record_;
  }
  for (Finding& finding : std::exchange(found_on_next_, {})) findings.add(std::move(finding));
  attempt([&] {
    SolverRecord record = system->solve_steady(settings, watch, std::exchange(guesses_, {}));
    if (!record.converged) throw ConvergenceError(record.failure);
    if (!assess(*system, settings, record)) return void(obstacle_ = only_noise());
    system_ = system;
    record_ = std::move(record);
    found_ = findings.take();
  });
  return record_;
}

/// An exact solution gives data that fit any boundary.
double Cycles::largest_shape_error() const {
  double largest = 0;
  for (int n = 0; n < system_->size(); ++n) {
    if (system_->posed()[n].problem.exact) continue;
    const double error = boundary_shape_error(system_->solutions()[n]->u, settings_.norm);
    largest = std::max(largest, error / estimate_->sizes[n]);
  }
  return largest;
}

/// Runs work for a finer mesh, whose failure is an obstacle and does not end the run.
void Cycles::attempt(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    obstacle_ = fmt::format("the next mesh was refused: {}", error.what());
  } catch (const ConvergenceError& error) {
    obstacle_ = fmt::format("on the next mesh {}", error.what());
  } catch (const std::bad_alloc&) {
    // Other ranks would wait for this one.
    if (size_of(system_->first()->mesh().comm) > 1) throw;
    obstacle_ = no_memory;
  }
}

/// Without a tolerance, the run has then done all that it can be asked for.
const char* Cycles::only_noise() const { return settings_.tolerance ? noise_remains : ""; }

/// Adds the cycle, unless it is no better than the last. Returns whether it has.
bool Cycles::assess(System& system, const SolverSettings& settings, const SolverRecord& record) {
  const Findings
      discarded;  // those of the estimate and the rough errors are not about the solution
  AdaptCycle cycle{
      system.first()->mesh().global_cells, 0, record.iterations, settings_.norm, 0, {}};
  SystemEstimate estimate;
  if (goal_ != nullptr) {
    GoalEstimate found = goal_->assess(system, settings);
    cycle.goal = std::move(found.record);
    estimate.joint = std::move(found.estimate);
    const auto degree = [](const PosedUnknown& unknown) { return unknown.scheme.degree; };
    estimate.worst = static_cast<int>(std::ranges::min_element(system.posed(), {}, degree) -
                                      system.posed().begin());
    if (!system.is_coupled() && system.solver(0, settings).linear().is_set_up())
      estimate.solver_tolerance = system.solver(0, settings).linear().tolerances().relative;
  } else {
    estimate = estimate_errors(system, settings, settings_.norm, record.at_rest);
  }
  cycle.estimate = estimate.joint.total;
  if (!cycles_.empty() && is_spoilt_by_noise(cycles_.back(), cycle, estimate.joint.scale))
    return false;
  for (int n = 0; n < system.size(); ++n) {
    const Discretization& dg = *system.discretization(n);
    CycleOfUnknown own{system.posed()[n].name(), dg.space().global_size()};
    if (goal_ == nullptr) own.estimate = estimate.each[n].total;
    own.errors = rough_errors(*system.solutions()[n]);
    cycle.dofs += own.dofs;
    if (own.name.empty())
      cycle.errors = own.errors;
    else
      cycle.unknowns.push_back(std::move(own));
  }
  const auto now = Clock::now();
  cycle.seconds = std::chrono::duration<double>(now - std::exchange(start_, now)).count();
  estimate_ = std::move(estimate);
  cycles_.push_back(cycle);
  return true;
}

std::shared_ptr<System> Cycles::refine() {
  std::shared_ptr<System> finer;
  if (estimate_ && !obstacle_ && !(estimate_->joint.total <= settings_.tolerance.value_or(-1))) {
    Findings findings;
    attempt([&] { finer = bisect(); });
    found_on_next_ = findings.take();
  }
  if (!finer) conclude();
  return finer;
}

std::shared_ptr<System> Cycles::bisect() {
  const Mesh& mesh = system_->discretization(0)->mesh();
  const std::vector<int> degrees = degrees_of(*system_);
  const auto stop = [&](std::string obstacle) { return obstacle_ = std::move(obstacle), nullptr; };
  if (has_reached_noise(cycles_, estimate_->joint.scale, estimate_->solver_tolerance))
    return stop(only_noise());

  if (goal_ == nullptr && system_->size() > 1 && !settings_.max_dofs && stays_all_error(cycles_)) {
    return stop(
        "that has not fallen, as with an unknown that is zero. Give -adapt_max_dofs to go on, or "
        "-adapt_goal");
  }

  const CellLimit limit = cell_limit(*system_, settings_);
  // Without a tolerance, filling -adapt_max_dofs is all that was asked for.
  const std::string at_limit = limit.of_memory || settings_.tolerance ? limit.obstacle : "";
  if (fills_limit_) return stop(at_limit);

  std::optional<MeshWithValues> next;
  {
    const LogEvent event("MeshAdapt");
    const PartVertices vertices(mesh);
    // A goal's error is the product of two errors in energy, and so falls like the square of one.
    const Rates rates(mesh.dimension, degrees[estimate_->worst],
                      goal_ != nullptr ? ErrorNorm::h1 : settings_.norm);
    const Marking marking(mesh, vertices, estimate_->joint.indicators, rates);
    if (marking.stuck_share() > hopeless_share) {
      return stop(
          "the geometry allows no smaller cells where the error arises, as their coordinates have "
          "too few digits. u is very singular there, or jumps");
    }
    // The largest indicators may be those of a part of the error that has almost gone.
    const double share = settings_.tolerance.value_or(0) / estimate_->joint.total /
                         std::exp2(stalled_cycles(cycles_));
    const Target target{goal_ != nullptr ? std::sqrt(share) : share, limit.cells};
    const Plan plan = plan_refinement(mesh, vertices, marking, rates, target);
    if (!plan.bisection) return stop(at_limit);
    fills_limit_ = plan.fills_limit;
    next = make_children(mesh, *plan.bisection, degrees, values_by_cell(system_->all_solutions()));
    rebalance(*next, balance_hints(*system_));
  }
  guesses_ = values_by_unknown(*next, degrees);
  return std::make_shared<System>(std::move(next->mesh), system_->posed(), Course::steady);
}

void Cycles::conclude() {
  for (Finding& finding : std::exchange(found_, {}))
    warn(finding.concern, std::move(finding.text), std::move(finding.subject));
  const std::string obstacle = obstacle_.value_or("");
  if (!obstacle.empty()) {
    const std::string what =
        settings_.tolerance
            ? fmt::format("-adapt_tolerance {:g} was not reached", *settings_.tolerance)
            : "refinement ended early";
    const auto& goal = cycles_.back().goal;
    std::string error = goal && goal->guaranteed() ? "bound on the error" : "estimated error";
    if (!goal && system_->size() > 1)
      error +=
          fmt::format(" of {}, over its variation,", system_->posed()[estimate_->worst].name());
    warn(Concern::adaptivity,
         fmt::format("{}: the {} is {:.2g} with {} unknowns, and {}", what, error,
                     estimate_->joint.total, cycles_.back().dofs, obstacle));
  }
  if (settings_.tolerance && shape_error_ > *settings_.tolerance) {
    warn(Concern::adaptivity,
         fmt::format("-adapt_tolerance {:g} holds for the geometry of the first mesh, which "
                     "bisection keeps. If its boundary stands for a smooth one, the solution is "
                     "accurate only to about {:.0e}. Raise -mesh_order, or lower -mesh_size",
                     *settings_.tolerance, shape_error_));
  }
}

}  // namespace vmsdg
