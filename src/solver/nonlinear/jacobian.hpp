#pragma once

#include "solver/linear_solver.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// Gives a SNES the exact Jacobian ∂R/∂ū + σM of an Equation, without a matrix, and the solves with
/// it. The preconditioner is that of the tangent problem. It lags behind until the iterations that
/// this costs outweigh a new one. It must outlive the SNES's solves. Collective throughout.
/// With a SteppedVariable, the SNES's unknown is y, and the linear solver's is still the change of
/// ū.
class Jacobian {
 public:
  Jacobian(SNES snes, Equation& equation, const SolverSettings& settings, ResidualWatcher watch);

  Mat matrix() const { return stepped_ != nullptr ? stepped_ : matrix_; }
  LinearSolver& solver() { return solver_; }
  /// The work of a Jacobian callback. `moved` is u's relative change since the last, and
  /// `reduction` what the next solve needs of the residual.
  void update(Vec u, double shift, double moved, double reduction);
  int failures() const { return failures_; }
  /// That the last solve was asked for.
  double reduction() const { return reduction_; }
  /// Whether a residual of this norm is the round-off of the largest rows, as of a far better
  /// conductor. It then says nothing of the error in u. Call it after update().
  bool hides_error(Vec u, double residual);

 private:
  void multiply(Vec x, Vec y);
  bool solve(Vec b, Vec x);
  void pose_in_stepped_variable(const SolverSettings& settings);
  Mat operator_for_solver();
  /// Puts the change of u for the solver's unknowns into `unscaled_`.
  void unscale(Vec x);
  void refresh(Vec u);

  SNES snes_;
  Equation* equation_;
  Owned<Mat> matrix_;
  Owned<Mat> stepped_;                         ///< the same for a change of y; null if that is u
  std::unique_ptr<PotentialScaling> scaling_;  ///< null unless the solver's unknown is a potential
  Owned<Mat> scaled_;                          ///< the solver's operator for that or the activity
  Owned<Vec> unscaled_;
  LinearSolver solver_;
  double shift_ = 0;
  double reduction_ = 0;
  int revision_ = -1;
  int failures_ = 0;  ///< of its solves

  std::shared_ptr<Discretization> tangent_;
  double tangent_shift_ = 0;
  bool lags_ = false;                 ///< the Jacobian has changed since the last refresh
  bool usable_ = false;               ///< the last refresh came to its end
  std::optional<double> fresh_pace_;  ///< iterations a digit, right after a refresh
  double wasted_ = 0;                 ///< iterations beyond that pace
  double corrected_size_ = 0;         ///< of u, while its residual hides its error
  Owned<Vec> noise_, image_;
};

}  // namespace vmsdg
