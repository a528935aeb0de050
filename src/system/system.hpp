#pragma once

#include "solver/steady/continuation.hpp"
#include "solver/steady/steady_solver.hpp"
#include "solver/time/time_settings.hpp"
#include "system/plan.hpp"

namespace vmsdg {

/// Coefficients of the owned cells for each unknown, in the order of a System's mesh. Any may be
/// missing.
using Coefficients = std::vector<std::optional<std::vector<double>>>;

/// The unknowns of a run on one mesh; often there is just one. Each is discretized when those that
/// it needs are known, as a flow sets the order of its cells. Collective throughout.
class System {
 public:
  /// `steps` is null unless some are to be taken.
  System(Mesh mesh, std::vector<PosedUnknown> unknowns, Course course,
         const TimeSettings* steps = nullptr);
  /// The same on the very meshes of `other`, which has discretized all, under other schemes.
  System(const System& other, const std::function<Scheme(const Scheme&)>& scheme_for);
  /// Other problems on those meshes.
  System(const System& other, std::vector<PosedUnknown> unknowns);
  /// The same problems on another mesh.
  System(const System& other, Mesh mesh);
  System(const System&) = delete;
  System& operator=(const System&) = delete;
  ~System() = default;

  int size() const { return static_cast<int>(posed_.size()); }
  const std::vector<PosedUnknown>& posed() const { return posed_; }
  const SolutionPlan& plan() const { return plan_; }
  /// Null until its turn has come. Those of the first set are there from the start.
  const std::shared_ptr<const Discretization>& discretization(int unknown) const {
    return discretizations_[unknown];
  }
  const std::shared_ptr<const Discretization>& first() const;
  /// Discretizes a set of the plan, after all before it have their solutions.
  CoupledUnknowns coupled(const std::vector<int>& set);

  /// Solves the plan's steady sets, and gives all their work in one record.
  SolverRecord solve_steady(const SolverSettings& settings, const ResidualWatcher& watch,
                            const Coefficients& guesses = {});
  /// That of an unknown on its own, which lasts until free_solvers().
  SteadySolver& solver(int unknown, const SolverSettings& settings, ResidualWatcher watch = {});
  void free_solvers();
  /// Takes the solutions of a set of the plan. Later sets then see them.
  void take(const std::vector<int>& set, std::vector<Solution> solutions);
  /// By unknown.
  const std::vector<std::optional<Solution>>& solutions() const { return solutions_; }
  /// Once each has one.
  std::vector<Solution> all_solutions() const;
  /// Whether it is more than one equation that sees only its own u.
  bool is_coupled() const { return size() > 1 || !plan_.uses[0].empty(); }

 private:
  void discretize(const std::vector<int>& set);
  std::vector<int> in_order_of_initial_values(const std::vector<int>& set) const;
  JointOutcome solve_set(const std::vector<int>& set, const SolverSettings& settings,
                         const ResidualWatcher& watch, const Coefficients& guesses);

  std::optional<Mesh> mesh_;  ///< until all are discretized
  Discretizations like_;
  std::vector<PosedUnknown> posed_;
  SolutionPlan plan_;
  std::optional<TimeSettings> steps_;
  Discretizations discretizations_;
  std::vector<std::unique_ptr<SteadySolver>> solvers_;
  std::vector<std::optional<Solution>> solutions_;
  UnknownStates known_;  ///< of the steady ones that others use
};

/// Adds the work of a later solve, whose failure it takes.
void add_to_record(SolverRecord& record, const SolverRecord& later);
/// Makes the record of a solve for one named unknown say so.
SolverRecord named_record(SolverRecord record, const std::string& name);

/// The σ̄ that partners see of an unknown that is still being solved for. Collective.
PiolaComponents flux_of_iterate(const Solution& solution, double time);

}  // namespace vmsdg
