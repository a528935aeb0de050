#pragma once

#include <petscksp.h>

#include "matrix_free/operator.hpp"

namespace vmsdg {

/// A correction among the functions that are constant in each cell. Good conductors that touch only
/// along an edge or at a corner can differ at little cost, which no continuous level sees.
/// Collective throughout.
class CellConstants {
 public:
  /// Its solver is set from the options that start with -mg_constants_.
  explicit CellConstants(const Space& space);

  /// Takes the matrix from the tables, which the constructor leaves to be done.
  void update(Operator<double>& dg);
  void add_correction(Vec r, Vec x);  ///< for the residual r

 private:
  const Space* space_;
  Owned<PC> solver_;
  Owned<Vec> sums_, constants_;
};

}  // namespace vmsdg
