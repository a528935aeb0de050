#pragma once

#include "discretization/method.hpp"
#include "solver/smoothers/smoothers.hpp"

namespace vmsdg {

/// Chebyshev's iteration over block Jacobi, for a method's matrix and its own unknowns. Unlike the
/// method's preconditioner, it is the same on any ranks. The cells must have one shape, and it
/// points to its arguments. Collective throughout.
class MethodSmoother {
 public:
  /// `plain` serves the cells whose blocks the method leaves as they are.
  MethodSmoother(const WeakForm& form, MethodOperator& method, BlockSmoothers<double>& plain);

  void chebyshev(Vec b, Vec x, int steps, Spectrum spectrum);

 private:
  void jacobi(Vec r, Vec z);

  const Space* space_;
  MethodOperator* method_;
  BlockSmoothers<double>* plain_;
  CellBlocks inverses_;
};

}  // namespace vmsdg
