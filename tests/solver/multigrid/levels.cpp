#include <catch2/catch.hpp>

#include "solver/multigrid/continuous_matrix.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

Owned<Mat> galerkin_product(Discretised& dg, const ContinuousSpace& space) {
  Owned<Mat> product;
  check(MatPtAP(dg.system.entries(MATAIJ), embedding(space, dg.space), MAT_INITIAL_MATRIX, 2,
                product.out()));
  return product;
}

}  // namespace

TEST_CASE("the continuous levels are Galerkin products", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  CAPTURE(reference_cell(shape).name);
  const std::string coefficients = GENERATE("", " -pde_reaction 2", " -pde_diffusion 1+x");
  CAPTURE(coefficients);
  Discretised dg({.shape = shape, .distortion = 0.15, .shuffled = true},
                 "-bc_dirichlet_left 0 -bc_robin_right 3,0 -dg_quadrature_degree 8 -dg_degree 4" +
                     coefficients);
  const auto galerkin = [&](const ContinuousSpace& space) { return galerkin_product(dg, space); };
  // A node that is numbered wrongly leaves a jump, which only the DG matrix would feel.
  const ContinuousSpace middle(dg.mesh, 4);
  ContinuousOperator<double> continuous(*dg.system.full(), middle);
  CHECK(product_error(galerkin(middle), [&](Vec x, Vec y) { continuous.multiply(x, y, 1); }) <
        1e-11);
  const ContinuousSpace lower(dg.mesh, 2);
  ContinuousOperator<double> quadratic(*dg.system.full(), lower);
  Owned<Mat> nested;
  check(MatPtAP(galerkin(middle), embedding(lower, middle), MAT_INITIAL_MATRIX, 2, nested.out()));
  CHECK(product_error(nested, [&](Vec x, Vec y) { quadratic.multiply(x, y, 1); }) < 1e-11);
  const Owned<Mat> shell = embedding(lower, middle, false);
  CHECK(product_error(nested, [&](Vec x, Vec y) {
          const Owned<Vec> fine = noise_for(galerkin(middle));
          check(MatMult(shell, x, fine));
          continuous.multiply(fine, fine, 1);
          check(MatMultTranspose(shell, fine, y));
        }) < 1e-11);
  const ContinuousSpace linear(dg.mesh, 1);
  const Owned<Mat> coarse = continuous_matrix(dg.form, *dg.system.full(), linear);
  CHECK(product_error(galerkin(linear), [&](Vec x, Vec y) { check(MatMult(coarse, x, y)); }) <
        1e-11);
}

TEST_CASE("a continuous level's diagonal is exact, or close where coefficients vary",
          "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const auto [diffusion, tolerance] =
      GENERATE(table<std::string, double>({{"2", 1e-11}, {"1+x", 0.25}, {"x<0.41?1:1e4", 1e-9}}));
  CAPTURE(reference_cell(shape).name, diffusion);
  Discretised dg(
      {.shape = shape},
      "-bc_dirichlet_left 0 -bc_robin_right 3,0 -pde_reaction 5 -dg_degree 3 -pde_diffusion " +
          diffusion);
  const ContinuousSpace space(dg.mesh, 2);
  const Owned<Mat> matrix = galerkin_product(dg, space);
  const Owned<Vec> expected = noise_for(matrix);
  const Owned<Vec> ratio = noise_for(matrix);
  check(MatGetDiagonal(matrix, expected));
  ContinuousOperator<double>(*dg.system.full(), space).get_diagonal(ratio);
  check(VecPointwiseDivide(ratio, ratio, expected));
  check(VecShift(ratio, -1));
  double error = 0;
  check(VecNorm(ratio, NORM_INFINITY, &error));
  CHECK(error < tolerance);
}
