#pragma once

#include "base/dense.hpp"
#include "solver/algebra/fronts.hpp"

namespace vmsdg {

/// A sparse factorisation on one rank, for a matrix that is solved with many times. On the small
/// fronts of a plane mesh MUMPS spends most of a solve on bookkeeping, and PETSc's own LU is slow
/// to factorise. It pivots only within a front, so the matrix should be positive.
class Multifrontal {
 public:
  Multifrontal(const SparseRows& matrix, std::span<const PetscInt> order);

  void solve(double* x);  ///< in place of the right side

 private:
  /// With the pivots first, a front is [A B; C D]. It keeps A⁻¹, (A⁻¹B)ᵀ and, unless it is
  /// symmetric, C. Returns D − C A⁻¹ B.
  Matrix eliminate(const Matrix& front, Eigen::Index pivots);
  std::size_t numbers_of(const Fronts::Front& front) const;

  Fronts fronts_;
  bool symmetric_;
  std::vector<double> numbers_;
  std::vector<double> x_, pivots_, rows_;
};

}  // namespace vmsdg
