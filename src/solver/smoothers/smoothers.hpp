#pragma once

#include "solver/algebra/shell.hpp"
#include "solver/smoothers/block_inverse.hpp"
#include "solver/smoothers/chebyshev.hpp"

namespace vmsdg {

/// The power of two that brings a vector near one, where the precision needs that; see
/// Operator::multiply(). Collective.
template <class Real>
double scale_for(Vec vector) {
  if (std::is_same_v<Real, double>) return 1;
  const double norm = norm_of(vector);
  return std::isnormal(norm) ? std::ldexp(1.0, -std::ilogb(norm)) : 1;
}

/// Counts it in the flops of -log_view.
template <class Real>
void log_work(const Work& work, int times = 1) {
  check(PetscLogFlops(2 * work.pack_operations * lanes<Real> * times));
}

/// Smoothers for the DG level. Each step's vector updates happen batch by batch, next to the
/// operator, so that the unknowns pass through the cache once. Collective throughout.
template <class Real>
class BlockSmoothers {
 public:
  using Pack = Simd<Real>;

  BlockSmoothers(Operator<Real>& dg, BlockKind kind);

  bool exact_blocks() const { return blocks_.exact(); }
  Work chebyshev_work() const;  ///< of one step
  Work sweep_work() const;      ///< of one step

  /// z = D⁻¹ r, with the cell blocks D.
  void jacobi(Vec r, Vec z);
  /// Chebyshev's iteration over jacobi().
  void chebyshev(Vec b, Vec x, int steps, bool from_zero, Spectrum spectrum);
  /// Block Gauss-Seidel in the order of the cells, which is downwind. Ranks see each other's values
  /// with a lag of up to one sweep, under-relaxed so that the share `kept` of the old stays.
  void sweep(Vec b, Vec x, int steps, bool from_zero, Real kept = 0);

 private:
  /// With exact blocks D⁻¹(b − A u) is D⁻¹(b − N u) − u, with the coupling N to the neighbours. But
  /// the problems that need double precision also need a residual whose fluxes cancel exactly.
  bool by_neighbours() const { return std::is_same_v<Real, float> && blocks_.exact(); }
  /// Puts D⁻¹(b − A u) in `update_`, from the stored traces.
  void precondition_residual(const Batch<Real>& batch, const Pack* b, const Pack* u);

  Operator<Real>* dg_;
  BlockInverse<Real> blocks_;
  std::vector<Pack> x_, step_, b_;            ///< whole vectors, by batches
  std::vector<Pack> right_, image_, update_;  ///< one batch
  Work chebyshev_work_, sweep_work_;
};

}  // namespace vmsdg
