#include <catch2/catch.hpp>

#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("the default penalty gives a positive definite matrix on bad cells") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int dimension = reference_cell(shape).dimension;
  const std::string degree = GENERATE("1", "2");
  const std::string diffusion = GENERATE("1", "x+y<0.7?1e4:1", "exp(9*x)");
  CAPTURE(reference_cell(shape).name, degree, diffusion);
  Discretised dg({.shape = shape, .bricks = dimension == 3 ? 2 : 4, .distortion = 0.24},
                 "-bc_dirichlet 0 -dg_degree " + degree + " -pde_diffusion " + diffusion);
  Owned<Mat> dense;
  check(MatConvert(dg.system.entries(MATAIJ), MATDENSE, MAT_INITIAL_MATRIX, dense.out()));
  const double* entries = nullptr;
  check(MatDenseGetArrayRead(dense, &entries));
  Matrix matrix = Eigen::Map<const Matrix>(entries, dg.space.owned_size(), dg.space.owned_size());
  check(MatDenseRestoreArrayRead(dense, &entries));
  double least_pivot = matrix(0, 0);
  for (Eigen::Index k = 0, rest = matrix.rows() - 1; rest >= 0; ++k, --rest) {
    least_pivot = std::min(least_pivot, matrix(k, k));
    const Vector column = matrix.col(k).tail(rest);
    matrix.bottomRightCorner(rest, rest).noalias() -= column / matrix(k, k) * column.transpose();
  }
  CHECK(least_pivot > 0);
}
