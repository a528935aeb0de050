#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// -pde_mean, for an equation R(ū) = 0 that leaves the level open. With w the integrals of the test
/// functions, it becomes  R − w ΣR/|Ω| + κ w (mean ū − m) = 0.  The rows' sum gives the mean, and
/// what the data have too much is taken out evenly. Collective throughout.
class MeanConstraint {
 public:
  explicit MeanConstraint(const Discretization& dg);

  /// κ, which is below the rate of the slowest other mode.
  double rate() const { return rate_; }
  /// Turns r = R(u) into the above. With a `mean` of zero it serves for the Jacobian.
  void apply(Vec u, double mean, Vec r) const;
  /// Its second term alone, for a change of R that is not due to u.
  void spread_excess(Vec r) const;
  /// The transpose of the Jacobian, around `product`, which applies the transpose of R's.
  void apply_transposed(const std::function<void(Vec, Vec)>& product, Vec z, Vec y) const;
  double mean_of(Vec u) const;
  void remove_mean(Vec u) const;
  /// The transpose of remove_mean().
  void balance(Vec load) const;
  /// What the data have too much, from R at the solution. Refuses more than the mesh explains.
  static double excess(Vec residual, Vec load);
  /// The same from the sum of R, and from that of the sizes of all that enters and leaves.
  static double excess(double sum, double turnover);

 private:
  Owned<Vec> integrals_;
  Owned<Vec> level_;  ///< a uniform activity
  double volume_ = 0;
  double rate_;
};

}  // namespace vmsdg
