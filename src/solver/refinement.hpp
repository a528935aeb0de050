#pragma once

#include <petscksp.h>

#include <algorithm>
#include <optional>

#include "solver/algebra/linear_system.hpp"

namespace vmsdg {

/// When a linear solve may stop.
struct Tolerances {
  double relative = 0, absolute = 0;  ///< of the residual
  /// Of the largest unknown, in every unknown. By default what a good preconditioner would leave.
  double error = std::max(100 * relative, 1e-11);
  /// If the right side is round-off: the size of the u that is corrected. The error that is left
  /// then counts against that.
  double corrected_size = 0;

  /// The error above which the user must be told. One below 10⁻⁶ would not show in the summary.
  double tolerable_error() const { return std::max(1e-6, 1e3 * error); }
};

/// Iterative refinement, for systems whose residual says too little of the error: those with rows
/// of very different sizes, and those that are nearly singular, where a factorisation's round-off
/// decides the answer. It goes on until the preconditioned residual, which has the units of u and
/// does not depend on the rows' scaling, is small in every unknown. Collective throughout.
class Refinement {
 public:
  /// For `ksp` as it is now, which solves with `matrix`, preconditioned by way of `system`.
  Refinement(const LinearSystem& system, Mat matrix, KSP ksp, bool factorises);

  /// Improves the `x` that the KSP has just found, and returns an estimate of its largest error
  /// over its largest value; zero if the residual was test enough.
  double improve(Vec b, Vec x, const Tolerances& tolerances);

 private:
  double iterate(Vec b, Vec x, double target);
  double estimate(Vec b, Vec x);
  bool solve_for_step(double reduction);
  double hidden_error();

  Mat matrix_;
  KSP ksp_;
  bool factorises_;
  double spread_;  ///< a bound on how far the rows' sizes differ
  std::optional<double> hidden_error_;
  Owned<Vec> residual_, step_;
};

void warn_of_error(double error);

}  // namespace vmsdg
