#pragma once

#include "solver/smoothers/patch_factors.hpp"

namespace vmsdg {

/// Block Gauss-Seidel over patches of strongly connected cells, each of which is solved exactly.
/// Ranks see each other's values with a lag of one sweep.
class PatchSmoother {
 public:
  PatchSmoother(Operator<double>& dg, const Problem& problem, double bytes = default_patch_bytes);

  /// x += the result of so many sweeps on A δ = r from zero. `backwards` gives their transpose, for
  /// a symmetric A. They see the share `across` of the couplings between ranks. Collective.
  void add_correction(Vec r, Vec x, int sweeps, bool backwards, double across = 1);

 private:
  using Pack = Simd<double>;

  void relax(std::size_t patch, bool backwards, bool first_sweep);
  void subtract_other_ranks(const double* residual, double share);

  Operator<double>* dg_;
  PatchFactors factors_;
  int lead_;                        ///< how many rows ahead of their use entries are asked for
  std::vector<Pack> right_, step_;  ///< by rows
  std::vector<Pack> eliminated_;    ///< (1 + L)⁻¹ of one patch's right side
  std::vector<double> at_borders_;  ///< as a Vec
};

}  // namespace vmsdg
