#include "element/dense.hpp"

#include <Eigen/LU>
#include <petscblaslapack.h>

#include <stdexcept>

namespace vmsdg {

Matrix product(const Matrix& left, const Matrix& right) { return left * right; }

Matrix integrate(const Matrix& left, const Vector& weights, const Matrix& right) {
  const Matrix weighted = weights.asDiagonal() * right;
  return left.transpose() * weighted;
}

Matrix solve_dense(const Matrix& matrix, const Matrix& right_sides) {
  return matrix.partialPivLu().solve(right_sides);
}

Eigensystem symmetric_eigensystem(const Matrix& stiffness, const Matrix& mass) {
  Eigensystem system{Vector(stiffness.rows()), stiffness};
  Matrix factor = mass;
  Vector work(64 * stiffness.rows());
  auto size = static_cast<PetscBLASInt>(stiffness.rows());
  auto work_size = static_cast<PetscBLASInt>(work.size());
  PetscBLASInt kind = 1;
  PetscBLASInt info = 0;
  LAPACKsygv_(&kind, "V", "U", &size, system.vectors.data(), &size, factor.data(), &size,
              system.values.data(), work.data(), &work_size, &info);
  if (info != 0) throw std::runtime_error("a local eigenvalue problem has no solution");
  return system;
}

}  // namespace vmsdg
