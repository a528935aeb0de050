#include "adapt/cycles.hpp"

#include <fmt/format.h>

#include <chrono>
#include <cmath>

#include "adapt/boundary_shape.hpp"
#include "adapt/estimate.hpp"
#include "adapt/limits.hpp"
#include "adapt/plan.hpp"
#include "discretization/state.hpp"
#include "mesh/adapt/rebalance.hpp"
#include "petsc/findings.hpp"
#include "petsc/log.hpp"
#include "problem/dependence.hpp"
#include "solver/nonlinear/nonlinear_solver.hpp"

namespace vmsdg {
namespace {

/// Refining goes on until the cells that are too small to be halved hold this part of the error.
constexpr double hopeless_share = 0.7;

constexpr const char* only_noise =
    "round-off and the solver's tolerance (-ksp_rtol) leave that much, so no finer mesh would be "
    "more accurate";
constexpr const char* no_memory =
    "the memory holds no finer mesh. Raise -dg_degree, or use more machines";

/// The same function as the solution of the problem that is linearised at it, whose fine scales are
/// its own to first order.
Solution as_linear(const Solution& solution) {
  const Discretization& held = *solution.discretization;
  const auto state = std::make_shared<State>(std::make_shared<DiscreteFunction>(solution.u),
                                             held.given().boundaries);
  const auto dg = std::make_shared<Discretization>(
      held, with_state(linearised(held.given()), state), held.scheme());
  const auto values = solution.u.owned();
  return {dg, {dg->space(), std::vector(values.begin(), values.end())}};
}

class Cycles {
 public:
  Cycles(const AdaptSettings& settings, const SolverSettings& solver, const ResidualWatcher& watch,
         const CycleWatcher& done)
      : settings_(settings), solver_(solver), watch_(watch), done_(done) {}

  Adapted run(std::shared_ptr<const Discretization> dg) {
    Findings findings;
    try {
      solve(std::exchange(dg, nullptr), nullptr);
    } catch (const ConvergenceError& error) {
      if (!outcome_.solution) throw;
      warn(Concern::adaptivity,
           fmt::format("the mesh was not adapted, and the accuracy is unknown: {}", error.what()));
    }
    const double shape_error = estimate_ ? error_of_shape() : 0;
    while (estimate_ && !(estimate_->total <= settings_.tolerance.value_or(-1))) {
      const std::vector<Finding> of_last = findings.take();
      const std::optional<std::string> obstacle = try_next_cycle();
      if (!obstacle) continue;
      findings.take();
      for (const Finding& finding : of_last) findings.add(finding);
      if (!obstacle->empty()) warn_of_shortfall(*obstacle);
      break;
    }
    if (settings_.tolerance && shape_error > *settings_.tolerance) {
      warn(Concern::adaptivity,
           fmt::format("-adapt_tolerance {:g} holds for the geometry of the first mesh, which "
                       "bisection keeps. If its boundary stands for a smooth one, the solution is "
                       "accurate only to about {:.0e}. Raise -mesh_order, or lower -mesh_size",
                       *settings_.tolerance, shape_error));
    }
    findings.pass_on();
    if (!estimate_) return {std::move(outcome_), std::nullopt};
    return {std::move(outcome_), std::move(estimate_->cells)};
  }

 private:
  using Clock = std::chrono::steady_clock;

  /// An exact solution gives data that fit any boundary.
  double error_of_shape() const {
    const Solution& first = *outcome_.solution;
    return first.discretization->problem().exact ? 0
                                                 : boundary_shape_error(first.u, settings_.norm);
  }

  /// Keeps the last cycle if this one throws or is no better, and returns whether it took this one.
  bool solve(const std::shared_ptr<const Discretization>& dg, const DiscreteFunction* guess) {
    const bool nonlinear = needs_newton(dg->given());
    std::optional<SteadySolver> solver;
    Outcome outcome = nonlinear ? solve_nonlinear(dg, solver_, watch_, guess)
                                : solver.emplace(dg, solver_, watch_).solve(guess);
    if (cycles_.empty()) outcome_ = outcome;
    if (!outcome.solution && cycles_.empty()) return false;
    if (!outcome.solution) throw ConvergenceError(outcome.failure);
    // What the estimate and the rough errors warn of is not about the solution.
    const Findings discarded;
    std::optional<Solution> tangent;
    if (nonlinear)
      solver.emplace(tangent.emplace(as_linear(*outcome.solution)).discretization, solver_);
    Estimate estimate =
        estimate_error(nonlinear ? *tangent : *outcome.solution, *solver, solver_, settings_.norm);
    if (solver->ksp() != nullptr)
      check(KSPGetTolerances(solver->ksp(), &solver_tolerance_, nullptr, nullptr, nullptr));
    AdaptCycle cycle{dg->mesh().global_cells, dg->space().global_size(),
                     outcome.iterations,      settings_.norm,
                     estimate.total,          {}};
    if (!cycles_.empty() && is_spoilt_by_noise(cycles_.back(), cycle, estimate.scale)) return false;
    if (const auto& exact = dg->problem().exact) {
      cycle.errors =
          measure_errors(outcome.solution->u, KnownSolution(*exact), select_cells(dg->mesh(), {}),
                         dg->form().rules().monitor, dg->form().rules().adaptive, estimating_effort)
              .total;
    }
    const auto now = Clock::now();
    cycle.seconds = std::chrono::duration<double>(now - std::exchange(start_, now)).count();
    outcome_ = std::move(outcome);
    estimate_ = std::move(estimate);
    cycles_.push_back(cycle);
    done_(cycles_);
    return true;
  }

  /// Returns what is in the way, if anything; no words if the run has all that it asked for.
  std::optional<std::string> try_next_cycle() {
    try {
      return next_cycle();
    } catch (const InputError& error) {
      return fmt::format("the next mesh was refused: {}", error.what());
    } catch (const ConvergenceError& error) {
      return fmt::format("on the next mesh {}", error.what());
    } catch (const std::bad_alloc&) {
      // Other ranks would wait for this one.
      if (size_of(outcome_.solution->discretization->mesh().comm) > 1) throw;
      return no_memory;
    }
  }

  std::optional<std::string> next_cycle() {
    const Solution solution = *outcome_.solution;
    const Discretization& dg = *solution.discretization;
    const Mesh& mesh = dg.mesh();
    if (has_reached_noise(cycles_, estimate_->scale, solver_tolerance_)) return only_noise;
    const std::int64_t affordable = affordable_cells(dg, settings_);
    const std::int64_t allowed =
        settings_.max_dofs ? *settings_.max_dofs / dg.space().block_size() : affordable + 1;
    const auto limit = [&]() -> std::string {
      if (affordable < allowed) return no_memory;
      return settings_.tolerance
                 ? fmt::format("-adapt_max_dofs {} allows no finer mesh. Raise it, or -dg_degree",
                               *settings_.max_dofs)
                 : "";
    };
    if (fills_limit_) return limit();

    std::optional<MeshWithValues> next;
    {
      const LogEvent event("MeshAdapt");
      const PartVertices vertices(mesh);
      const Rates rates(mesh.dimension, dg.space().degree(), settings_.norm);
      const Marking marking(mesh, vertices, estimate_->indicators, rates);
      if (marking.stuck_share() > hopeless_share) {
        return "the geometry allows no smaller cells where the error arises, as their coordinates "
               "have too few digits. u is very singular there, or jumps";
      }
      const Goal goal{settings_.tolerance.value_or(0) / estimate_->total,
                      std::min(allowed, affordable)};
      const Plan plan = plan_refinement(mesh, vertices, marking, rates, goal);
      if (!plan.bisection) return limit();
      fills_limit_ = plan.fills_limit;
      next = make_children(mesh, *plan.bisection, dg.space().degree(), solution.u.owned());
      rebalance(*next);
    }
    const Solution guess = from_former_order(
        std::make_shared<Discretization>(std::move(next->mesh), dg.given(), dg.scheme()),
        next->values);
    next.reset();
    if (!solve(guess.discretization, &guess.u)) return only_noise;
    return std::nullopt;
  }

  void warn_of_shortfall(const std::string& obstacle) const {
    if (obstacle == only_noise && !settings_.tolerance) return;
    const std::string what =
        settings_.tolerance
            ? fmt::format("-adapt_tolerance {:g} was not reached", *settings_.tolerance)
            : "refinement ended early";
    warn(Concern::adaptivity,
         fmt::format("{}: the estimated error is {:.2g} with {} unknowns, and {}", what,
                     estimate_->total, cycles_.back().dofs, obstacle));
  }

  const AdaptSettings& settings_;
  const SolverSettings& solver_;
  const ResidualWatcher& watch_;
  const CycleWatcher& done_;
  Clock::time_point start_ = Clock::now();
  std::vector<AdaptCycle> cycles_;
  Outcome outcome_;  ///< with the estimate, of the last cycle that was completed
  std::optional<Estimate> estimate_;
  double solver_tolerance_ = 0;
  bool fills_limit_ = false;
};

}  // namespace

void prepare_to_adapt(Mesh& mesh, int degree, const AdaptSettings& settings) {
  int other = 0;
  for (const Cell& cell : mesh.cells)
    other = std::max(other, is_simplex(cell.shape) ? 0 : static_cast<int>(cell.shape));
  other = max_over(mesh.comm, other);
  if (other != 0) {
    const std::string_view simplex = reference_cell(simplex_of(mesh.dimension)).name;
    throw InputError(
        fmt::format("{} bisects segments, triangles and tetrahedra, and {} has a {}. For a box, "
                    "give -dm_plex_cell {}; in Gmsh, leave out Recombine",
                    settings.tolerance ? "-adapt_tolerance" : "-adapt_max_dofs", mesh.source,
                    reference_cell(static_cast<Shape>(other)).name, simplex));
  }
  const std::int64_t dofs = mesh.global_cells * basis_size(simplex_of(mesh.dimension), degree);
  if (settings.max_dofs && dofs > *settings.max_dofs) {
    throw InputError(
        fmt::format("-adapt_max_dofs {}: the first mesh has {} unknowns already. Raise the limit, "
                    "or start from a coarser mesh",
                    *settings.max_dofs, dofs));
  }
  choose_cuts(mesh);
}

Adapted solve_adaptively(std::shared_ptr<const Discretization> dg, const AdaptSettings& settings,
                         const SolverSettings& solver, const ResidualWatcher& watch,
                         const CycleWatcher& done) {
  return Cycles(settings, solver, watch, done).run(std::move(dg));
}

}  // namespace vmsdg
