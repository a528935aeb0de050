#pragma once

#include "solver/linear_solver.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// The exact ∂R/∂ū + σM of one Equation, without a matrix, and the solves with it. The
/// preconditioner is that of the tangent problem. It lags behind until the iterations that this
/// costs outweigh a new one. Collective throughout.
class BlockJacobian {
 public:
  /// `partners` gives their states at the last linearisation.
  BlockJacobian(Equation& equation, const SolverSettings& settings, ResidualWatcher watch,
                std::function<const UnknownStates&()> partners);

  Mat matrix() const { return matrix_; }
  LinearSolver& solver() { return solver_; }
  void multiply(Vec x, Vec y);
  /// After the equation's linearise(). `moved` is u's relative change since the last.
  void update(Vec u, double shift, double moved);
  /// Makes the preconditioner anew if it lags, and returns whether it has.
  bool renew(Vec u);
  /// Counts those times.
  int renewals() const { return renewals_; }
  bool is_usable() const { return usable_; }
  /// What a solve is asked for, where it needs this reduction of the residual.
  double reduction_for(double needed) const;
  /// Whether a residual of this norm is the round-off of the largest rows, as of a far better
  /// conductor. It then says nothing of the error in u. Call it after update().
  bool hides_error(Vec u, double residual);

  // x and z are changes of ū.
  bool solve(Vec u, Vec b, Vec x, double reduction);
  void precondition(Vec r, Vec z);
  /// The change of ū for unknowns of the solver's matrix. It lasts until the next call.
  Vec to_state_change(Vec x);
  /// For iterations that another solver has taken with its preconditioner.
  void note_iterations(double iterations, double reduction);

 private:
  Mat operator_for_solver();
  void refresh(Vec u);

  Equation* equation_;
  std::function<const UnknownStates&()> partners_;
  bool is_nonlinear_;
  Owned<Mat> matrix_;
  std::unique_ptr<PotentialScaling> scaling_;  ///< null unless the solver's unknown is a potential
  Owned<Mat> scaled_;                          ///< the solver's operator for that or the activity
  Owned<Vec> unscaled_;
  LinearSolver solver_;
  double shift_ = 0;
  int revision_ = -1;

  std::shared_ptr<Discretization> tangent_;
  double tangent_shift_ = 0;
  int renewals_ = 0;
  bool lags_ = true;                  ///< the Jacobian has changed since the last refresh
  bool usable_ = false;               ///< the last refresh came to its end
  std::optional<double> fresh_pace_;  ///< iterations a digit, right after a refresh
  double wasted_ = 0;                 ///< iterations beyond that pace
  double corrected_size_ = 0;         ///< of u, while its residual hides its error
  Owned<Vec> noise_, image_;
};

}  // namespace vmsdg
