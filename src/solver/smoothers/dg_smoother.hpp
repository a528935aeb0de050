#pragma once

#include "solver/algebra/linear_system.hpp"
#include "solver/algebra/pc_types.hpp"
#include "solver/smoothers/chebyshev.hpp"

namespace vmsdg {

/// The DG operator as a preconditioner applies it: in single precision if the system has that, and
/// without a method's own terms. Collective throughout.
class DgLevel {
 public:
  explicit DgLevel(LinearSystem& system);
  DgLevel(const DgLevel&) = delete;
  DgLevel& operator=(const DgLevel&) = delete;
  ~DgLevel() = default;

  Mat matrix() const { return matrix_; }
  void residual(Vec b, Vec x, Vec r);

  /// The smoother that `pc` has been given as its type and options. `level` is its KSP, or null if
  /// it is the whole preconditioner.
  PcAction smoother(PC pc, KSP level);

 private:
  void multiply(Vec x, Vec y, Vec sized_as);
  template <class Real>
  PcAction block_jacobi(Operator<Real>& dg, KSP level);
  template <class Real>
  PcAction downwind_sweeps(Operator<Real>& dg, PC pc, KSP level);
  PcAction patch_sweeps(PC pc, KSP level);

  LinearSystem* system_;
  Owned<Mat> matrix_;
};

/// A little above the largest eigenvalue of the matrix under `precondition`, or else under Jacobi's
/// preconditioner, from a few Krylov steps.
double largest_eigenvalue(Mat matrix, bool definite,
                          const std::function<void(Vec, Vec)>& precondition = {});

/// What a KSP of our type is to damp, given that eigenvalue. Adds it to the `action`'s description.
Spectrum smoothed_spectrum(KSP ksp, double largest, PcAction& action);

std::string in_precision(const char* what, bool single);

}  // namespace vmsdg
