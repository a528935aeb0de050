#pragma once

#include <Eigen/Core>

namespace vmsdg {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

// Eigen's products and factorisations are slow to compile, so they are instantiated once, here.

Matrix product(const Matrix& left, const Matrix& right);

/// result += factor left right, in the caller's storage.
void add_product(double factor, const Eigen::Ref<const Matrix>& left,
                 const Eigen::Ref<const Matrix>& right, Eigen::Ref<Matrix> result);

/// leftᵀ diag(weights) right: the integrals of products of functions tabulated in columns.
Matrix integrate(const Matrix& left, const Vector& weights, const Matrix& right);

/// leftᵀ right, of whole matrices or of blocks.
Matrix inner_products(const Eigen::Ref<const Matrix>& left, const Eigen::Ref<const Matrix>& right);

/// Solves by LU with partial pivoting.
Matrix solve_dense(const Matrix& matrix, const Matrix& right_sides);

struct Eigensystem {
  Vector values;   ///< rising
  Matrix vectors;  ///< in columns, orthonormal in the mass matrix
};

/// stiffness v = λ mass v, for symmetric matrices and a positive definite mass.
Eigensystem symmetric_eigensystem(const Matrix& stiffness, const Matrix& mass);

}  // namespace vmsdg
