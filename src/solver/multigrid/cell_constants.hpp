#pragma once

#include <petscksp.h>

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// A correction among the functions that are constant in each cell. Good conductors that touch only
/// along an edge or at a corner can differ at little cost, which no continuous level sees.
/// Collective throughout.
class CellConstants {
 public:
  explicit CellConstants(const Space& space);

  /// Its type is the caller's to set. Its options start with -mg_constants_.
  PC solver() const { return solver_; }
  /// Takes the matrix from the weak form, which the constructor leaves to be done.
  void update(const WeakForm& form);
  /// Improves x towards `matrix` x = b.
  void correct(Mat matrix, Vec b, Vec x);

 private:
  const Space* space_;
  Owned<PC> solver_;
  Owned<Vec> image_, sums_, constants_;
};

}  // namespace vmsdg
