#pragma once

#include "matrix_free/operator.hpp"
#include "solver/multigrid/continuous_space.hpp"
#include "solver/smoothers/chebyshev.hpp"

namespace vmsdg {

/// The DG operator between the continuous functions of its own or a lower degree, and its smoother.
/// `scale` is as for Operator::multiply(). Collective throughout.
template <class Real>
class ContinuousOperator {
 public:
  /// `jumps` has the terms of the faces across which the space is open, if any.
  ContinuousOperator(Operator<Real>& dg, const ContinuousSpace& space, Owned<Mat> jumps = {});

  /// y = A x.
  void multiply(Vec x, Vec y, double scale);
  /// Exact for cellwise constant coefficients on affine cells, and close otherwise.
  void get_diagonal(Vec diagonal) const;
  /// z = D⁻¹ r, with that diagonal.
  void jacobi(Vec r, Vec z) const;
  /// Chebyshev's iteration over jacobi().
  void chebyshev(Vec b, Vec x, int steps, bool from_zero, Spectrum spectrum, double scale);

  Work work() const;  ///< of one multiply(), without the boundary terms

 private:
  using Pack = Simd<Real>;

  /// Sums into `image_` the packs that `fill` leaves in `result_` for each batch.
  template <class Fill>
  void sum_over_cells(const Fill& fill);
  void compute_diagonal();
  void add_jumped();
  /// image_ = A x_
  void apply();

  Kernels<Real>* kernels_;
  const ContinuousSpace* space_;
  std::vector<Batch<Real>> batches_;
  std::vector<Real> x_, image_;          ///< with the copies of other ranks' nodes
  std::vector<Real> diagonal_, step_;    ///< of the owned nodes
  std::vector<Pack> argument_, result_;  ///< one batch
  std::vector<Real> rows_;
  double flops_ = 0;  ///< of one apply()
  Owned<Mat> jumps_;
  Owned<Vec> whole_, jumped_;
};

}  // namespace vmsdg
