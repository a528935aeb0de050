#pragma once

#include "petsc/findings.hpp"
#include "solver/nonlinear/newton.hpp"

namespace vmsdg {

/// Solves steady equations that use u or each other, by Newton's method. If that fails, it tries
/// other guesses, and then follows the problem in a pseudo-time. Collective throughout.
class NonlinearSolver {
 public:
  /// See EquationSystem for `part`.
  NonlinearSolver(const CoupledUnknowns& unknowns, SolverSettings settings,
                  const ResidualWatcher& watch, Problem (*part)(Problem) = nullptr);
  NonlinearSolver(const NonlinearSolver&) = delete;
  NonlinearSolver& operator=(const NonlinearSolver&) = delete;
  ~NonlinearSolver() = default;

  EquationSystem& system() { return system_; }
  /// From a guess, which it replaces by the answer. If that is `near`, as after a step in time, it
  /// may stay as it is. Returns why it has failed, or nothing.
  std::string solve(Vec u, bool near = false);
  /// Of the last solve.
  std::vector<Solution> solutions();
  SolverRecord take_record() { return newton_->take_record(); }

 private:
  void residual(Vec u, Vec f);
  bool iterate(const Newton::Goal& goal, int iterations);
  bool converge(const Newton::Goal& first);
  bool settle_layers(const Newton::Goal& goal);
  bool from_other_guesses(Vec guess);
  bool follow_pseudo_time();
  void accelerate_picard();
  double take_pseudo_step(double shift);
  void check_excess();
  void require_fixed_levels();
  std::string failure();

  SolverSettings settings_;
  EquationSystem system_;
  std::optional<Newton> newton_;
  Owned<SNES> snes_;
  Owned<Vec> u_, before_;
  double shift_ = 0;
  bool is_linearised_at_answer_ = false;  ///< the answer, as nearly as it is known
  SNESConvergedReason reason_ = SNES_CONVERGED_ITERATING;
  Findings* findings_ = nullptr;  ///< of the solve that is going on
};

/// By such a solver, from the `guesses`, or where one is null or missing from -pde_initial.
JointOutcome solve_nonlinear(const CoupledUnknowns& unknowns, const SolverSettings& settings,
                             const ResidualWatcher& watch,
                             std::span<const DiscreteFunction* const> guesses = {});

}  // namespace vmsdg
