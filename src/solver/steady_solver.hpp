#pragma once

#include <petscsnes.h>

#include <optional>
#include <string>

#include "discretization/mass/mean_constraint.hpp"
#include "solver/linear_solver.hpp"

namespace vmsdg {

struct Outcome {
  std::optional<Solution> solution;  ///< none if the solver failed
  int iterations = 0;                ///< of the Krylov method
  std::string solver;                ///< a few words on what ran
  std::string failure;               ///< why it did not converge, and what to do
  int newton_iterations = 0;
  double doubt = 0;  ///< the estimated relative error, if it is too large to keep from the user
};

/// Warns of what is known of the scheme's method at its degree.
void warn_of_caveat(const Scheme& scheme);
/// Warns if the user's penalty may be too small; `indefinite` if it is known to be.
void warn_of_penalty(const LinearSystem& system, bool indefinite);

/// Solves a linear coarse-scale equation with SNES, and hands over to a more robust solver if the
/// first fails. Under -pde_mean it can only respond(), and to two digits. Collective throughout.
class SteadySolver {
 public:
  SteadySolver(std::shared_ptr<const Discretization> discretization, SolverSettings settings,
               ResidualWatcher watch = {});
  SteadySolver(const SteadySolver&) = delete;
  SteadySolver& operator=(const SteadySolver&) = delete;
  ~SteadySolver() = default;

  /// For the discretization as it is now. After an update of that, all that still suits is kept.
  /// A `guess` saves iterations: the tolerance stays relative to the load.
  Outcome solve(const DiscreteFunction* guess = nullptr);

  /// The response to another load, with the same matrix and preconditioner, to this relative
  /// tolerance. Throws a ConvergenceError if that cannot be had.
  Owned<Vec> respond(Vec load, double tolerance);

  /// That of the last solve.
  KSP ksp() const { return linear_ ? linear_->ksp() : nullptr; }

 private:
  void prepare();
  void set_up(const Strategy& strategy);
  Outcome attempt(const DiscreteFunction* guess);
  void iterate_from(const DiscreteFunction* guess, Vec u);
  void warn_of_idle_options() const;
  bool found_singular() const;
  std::string settle_singular(Vec u);
  std::string failure(Vec u) const;
  std::string false_convergence(Vec u) const;
  void warn_of_small_penalty(bool converged) const;

  std::shared_ptr<const Discretization> discretization_;
  SolverSettings settings_;
  ResidualWatcher watch_;
  std::optional<MeanConstraint> level_;
  Strategy first_choice_;
  std::optional<LinearSystem> system_;
  std::optional<LinearSolver> linear_;
  Owned<SNES> snes_;
};

}  // namespace vmsdg
