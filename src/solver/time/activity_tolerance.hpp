#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Tightens a step's tolerance in the materials of low solubility. Their u may be nothing beside
/// the range of u, and still decide what passes through them. Collective throughout.
class ActivityTolerance {
 public:
  explicit ActivityTolerance(const Discretization& dg);

  /// Takes note that the run comes to values as large as `factor` times these.
  void include(Vec u, double factor = 1);
  /// For each unknown: `error`, or if it is less, what the activity would get at the same share.
  Vec errors(double error);

 private:
  const Discretization* dg_;
  Owned<Vec> errors_;
  double size_ = 0, activity_ = 0;  ///< the largest so far
};

}  // namespace vmsdg
