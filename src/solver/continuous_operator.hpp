#pragma once

#include "matrix_free/operator.hpp"
#include "solver/continuous_space.hpp"

namespace vmsdg {

/// The DG operator between the continuous functions of its own degree. Collective throughout.
template <class Real>
class ContinuousOperator {
 public:
  ContinuousOperator(Operator<Real>& dg, const ContinuousSpace& space);

  /// y = A x, with `scale` as for Operator::multiply().
  void multiply(Vec x, Vec y, double scale);
  void get_diagonal(Vec diagonal);

 private:
  /// Sums the packs that `fill` gives for each batch into `result`, times `scale`.
  template <class Fill>
  void sum_over_cells(const Fill& fill, double scale, Vec result);

  Operator<Real>* dg_;
  const ContinuousSpace* space_;
  std::vector<Real> in_, out_, rows_;
  std::vector<Simd<Real>> u_, image_;
};

/// The DG operator between the continuous functions of degree 1, as a matrix. Streamline diffusion
/// takes the place of the upwinding that they do not feel. `monotone` adds as much diffusion as
/// makes an M-matrix, on which algebraic multigrid is safe. Collective.
Owned<Mat> linear_matrix(const WeakForm& form, Operator<double>& dg, const ContinuousSpace& linear,
                         bool monotone = false);

}  // namespace vmsdg
