#pragma once

#include <petscsnes.h>

#include "solver/coupled/block_solver.hpp"

namespace vmsdg {

/// Backtracking for several unknowns. PETSc's would see only the one with the largest unit. This
/// takes the weights of the linear solve, and where that norm rises, it tries the preconditioned
/// residual's too. Collective throughout.
class WeightedLineSearch {
 public:
  /// Becomes the SNES's. Both must outlive that one's solves.
  WeightedLineSearch(SNES snes, const BlockLayout& layout, BlockSolver& solver);
  WeightedLineSearch(const WeightedLineSearch&) = delete;
  WeightedLineSearch& operator=(const WeightedLineSearch&) = delete;
  ~WeightedLineSearch() = default;

  /// Whether to pass any step whose residual is finite.
  void trust_steps(bool trusts) { trusts_ = trusts; }

 private:
  void apply(SNESLineSearch search);
  double preconditioned_norm(Vec residual);

  SNES snes_;
  const BlockLayout* layout_;
  BlockSolver* solver_;
  bool trusts_ = false;
  Owned<Vec> work_;
};

}  // namespace vmsdg
