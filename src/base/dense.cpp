#include "base/dense.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace vmsdg {

Matrix product(const Matrix& left, const Matrix& right) { return left * right; }

void add_product(double factor, const Eigen::Ref<const Matrix>& left,
                 const Eigen::Ref<const Matrix>& right, Eigen::Ref<Matrix> result) {
  result.noalias() += factor * left * right;
}

Matrix integrate(const Matrix& left, const Vector& weights, const Matrix& right) {
  const Matrix weighted = weights.asDiagonal() * right;
  return left.transpose() * weighted;
}

Matrix inner_products(const Eigen::Ref<const Matrix>& left, const Eigen::Ref<const Matrix>& right) {
  return left.transpose() * right;
}

Matrix solve_dense(const Matrix& matrix, const Matrix& right_sides) {
  return matrix.partialPivLu().solve(right_sides);
}

Eigensystem symmetric_eigensystem(const Matrix& stiffness, const Matrix& mass) {
  const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix> solver(stiffness, mass);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

}  // namespace vmsdg
