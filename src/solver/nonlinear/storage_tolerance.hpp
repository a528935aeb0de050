#pragma once

#include "discretization/mass/storage.hpp"

namespace vmsdg {

/// Turns the error that a step may make in u into that of a SteppedVariable. Collective throughout.
///
/// Where S is too steep for a cell's polynomials, the front moves in jerks, from one point of the
/// rule to the next. That is an error of the mesh, so the steps need not follow it: `at_fronts`
/// allows them a share of what the polynomials miss.
class StorageTolerance {
 public:
  StorageTolerance(const Storage& storage, bool at_fronts);

  /// Before each step.
  void follow(Vec u);
  /// The error in u that the jerks are worth, in all cells.
  double least_error() const { return least_error_; }
  /// For each unknown, from `error` or else from `by_unknown`.
  Vec errors(double error, Vec by_unknown);

 private:
  const Storage* storage_;
  bool at_fronts_;
  Vector places_;     ///< of the samples of S, over a cell's range of u as [−1, 1]
  Matrix remainder_;  ///< takes a polynomial off them
  ValueRange range_;  ///< of u so far
  std::vector<double> factors_, floors_;  ///< by cell
  double least_error_ = 0;
  Owned<Vec> errors_;
};

}  // namespace vmsdg
