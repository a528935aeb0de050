#pragma once

#include <functional>
#include <string>

#include "solver/nonlinear/jacobian.hpp"
#include "solver/nonlinear/line_search.hpp"

namespace vmsdg {

/// Newton's method for an EquationSystem, on a SNES of its own or of a TS: when it stops, how well
/// each step is solved, and when the linearisation point follows u. Its unknown is what the system
/// steps. Collective throughout.
class Newton {
 public:
  /// All are relative to the size_of_variation() of each unknown.
  struct Goal {
    double error;
    double longest_lag;       ///< the linearisation point follows a u that is further off
    double first_reduction;   ///< of the residual, by the first linear solve
    bool resumes = false;     ///< the last solve has shown what error a residual stands for
    bool fixed_step = false;  ///< no shorter time step will follow a failure
    bool full_steps = false;  ///< the line search passes any whose residual is finite
  };

  /// Set the SNES from the options afterwards.
  Newton(SNES snes, EquationSystem& system, const SolverSettings& settings, Goal goal,
         ResidualWatcher watch);

  void aim_for(Goal goal) { goal_ = goal; }
  void aim_for_error(double error) { goal_.error = error; }
  Mat jacobian() const { return jacobian_.matrix(); }
  int linear_failures() const { return jacobian_.failures(); }
  bool linear_solve_failed() const { return jacobian_.last_solve_failed(); }
  /// The block that was furthest from its solution in the last iteration.
  int worst_block();
  /// See BlockLevels::open_levels(), for the steady Jacobian at u.
  std::vector<int> open_levels(Vec u, const std::vector<int>& candidates);
  /// The work since the last call. Whether it has succeeded is for the caller to say.
  SolverRecord take_record();
  /// The last residual over the one before.
  double fall() const { return fall_; }
  int iterations() const { return iterations_; }
  /// What a formula last refused of a state, if anything.
  const std::string& refusal() const { return refusal_; }

  /// For the function's callback: runs `compute`. A state that the formulas refuse gets an infinite
  /// residual, from which the line search backs away.
  void residual(Vec u, Vec f, const std::function<void()>& compute);
  /// For the Jacobian's. `rate` is that of y in a step, or null.
  void update_jacobian(Vec y, Vec rate, double shift, Mat action);

 private:
  SNESConvergedReason judge(int iteration, double norm);
  /// Takes the residual's norms, and gives that of the whole: now, and at the last iteration.
  std::pair<double, double> measure_residual(int iteration, double norm);
  SNESConvergedReason judge_for_user(int iteration);
  bool prepare(Vec y, Vec step);
  bool follow(Vec after);
  void solve_with_homotopies(Vec u);
  /// Whether the line search lets full steps pass.
  void trust_steps(bool trusts);

  SNES snes_;
  EquationSystem* system_;
  Goal goal_;
  Jacobian jacobian_;
  bool user_stops_;  ///< by -snes_rtol, -snes_atol or -snes_stol
  std::optional<WeightedLineSearch> weighted_search_;
  std::vector<double> norms_, largest_norms_;  ///< by block
  std::array<double, 3> users_tolerances_{};   ///< absolute, relative, and of the step
  int iterations_ = 0;
  double step_ = 0, norm_ = 0, fall_ = 1;
  double uncut_step_ = 0;  ///< see SteppedVariable::cut_step()
  double gain_ = 0;        ///< the largest step for a unit of the residual
  int stalled_ = 0;        ///< steps in a row that have hardly lowered it
  double error_ = 0;       ///< the estimate after the last step; zero before the first
  std::string refusal_;
  std::optional<double> own_armijo_;  ///< the line search's factor, while steps are trusted
  // For solve_with_homotopies().
  bool in_attempts_ = false, lengthens_ = false;
  Owned<Vec> start_;
  std::vector<double> longest_steps_;
  double shift_ = 0, added_shift_ = 0;  ///< the second shortens the time step
  std::optional<SNESConvergedReason> verdict_;
};

}  // namespace vmsdg
