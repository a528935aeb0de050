#pragma once

#include <petscsnes.h>

#include <optional>

#include "solver/linear_solver.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// Gives a SNES the exact Jacobian ∂R/∂ū + σM of an Equation, without a matrix, and a Krylov method
/// for it. The preconditioner is the steady solver's for the tangent problem. It lags behind until
/// the iterations that this costs outweigh a new one. It must outlive the SNES's solves. Collective
/// throughout.
class TangentSolver {
 public:
  TangentSolver(SNES snes, Equation& equation, const SolverSettings& settings,
                ResidualWatcher watch);

  Mat jacobian() const { return jacobian_; }
  /// The work of a Jacobian callback. `moved` is u's relative change since the last, and
  /// `tolerance` the reduction that the next solve needs.
  void update(Vec u, double shift, double moved, double tolerance);
  /// After a failed solve, makes the next one more robust if it can. Returns whether it has.
  bool escalate();
  /// Whether the last linear solve failed.
  bool failed() const;

  std::string description() const { return linear_ ? linear_->description() : ""; }
  int iterations();
  /// That the last solve was asked for.
  double reduction() const;

 private:
  void count_last_solve();
  void refresh(Vec u);
  void set_up(const Strategy& strategy);

  SNES snes_;
  Equation* equation_;
  const SolverSettings* settings_;
  ResidualWatcher watch_;
  Owned<Mat> jacobian_;
  double shift_ = 0;
  int revision_ = -1;

  std::shared_ptr<Discretization> tangent_;
  std::optional<LinearSystem> system_;
  std::optional<LinearSolver> linear_;
  std::optional<LentOptions> lent_;
  std::optional<Strategy> fallback_;
  Owned<Mat> retired_;  ///< the SNES touches its former matrix once more, after the callback
  double tangent_shift_ = 0;
  bool lags_ = false;  ///< the Jacobian has changed since the last refresh
  bool must_refresh_ = true;

  int iterations_ = 0;
  double digits_ = 0;  ///< that the last solve was asked for; zero once it is counted
  std::optional<double> fresh_pace_;  ///< iterations a digit, right after a refresh
  double wasted_ = 0;                 ///< iterations beyond that pace
};

}  // namespace vmsdg
