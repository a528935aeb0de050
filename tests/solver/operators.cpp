#include <petscpc.h>

#include <catch2/catch.hpp>

#include "discretization/assembly.hpp"
#include "matrix_free/evaluators/folded_matrix.hpp"
#include "models/interface/registry.hpp"
#include "solver/algebra/linear_system.hpp"
#include "solver/multigrid/continuous_operator.hpp"
#include "solver/multigrid/embedding.hpp"
#include "solver/multigrid/vertex_matrix.hpp"
#include "solver/smoothers/smoothers.hpp"
#include "support/box_form.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

struct Discretised : BoxForm {
  using BoxForm::BoxForm;
  LinearSystem system{form, flow, MATAIJ, true};
};

Owned<Vec> noise_for(Mat matrix) {
  Owned<Vec> x;
  check(MatCreateVecs(matrix, x.out(), nullptr));
  fill_with_noise(x, 7);
  return x;
}

/// Overwrites `found`.
double relative_distance(Vec found, Vec expected) {
  check(VecAXPY(found, -1, expected));
  double error = 0;
  double size = 0;
  check(VecNorm(found, NORM_2, &error));
  check(VecNorm(expected, NORM_2, &size));
  return error / size;
}

/// How far `multiply` is from the matrix, relative to the product.
double product_error(Mat matrix, const std::function<void(Vec, Vec)>& multiply) {
  const Owned<Vec> x = noise_for(matrix);
  const Owned<Vec> expected = noise_for(matrix);
  const Owned<Vec> found = noise_for(matrix);
  check(MatMult(matrix, x, expected));
  multiply(x, found);
  return relative_distance(found, expected);
}

void check_operators(Discretised& dg) {
  Mat matrix = dg.system.entries(MATAIJ);
  CHECK(product_error(matrix, [&](Vec x, Vec y) { dg.system.full()->multiply(x, y); }) < 1e-12);
  CHECK(product_error(matrix, [&](Vec x, Vec y) { dg.system.single()->multiply(x, y); }) < 1e-5);
}

Owned<Mat> galerkin_product(Discretised& dg, const ContinuousSpace& space) {
  Owned<Mat> product;
  check(MatPtAP(dg.system.entries(MATAIJ), embedding(space, dg.space), MAT_INITIAL_MATRIX, 2,
                product.out()));
  return product;
}

std::string velocity_for(Shape shape) {
  return std::array{" -pde_velocity 1-3*x", " -pde_velocity 1+y,x*y-0.3",
                    " -pde_velocity 1+y,x*y-0.3,z-x"}[reference_cell(shape).dimension - 1];
}

}  // namespace

TEST_CASE("the matrix-free operator equals the assembled one", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const std::string degree = GENERATE("1", "3");
  CAPTURE(reference_cell(shape).name, degree);
  SECTION("with constant coefficients on a regular mesh") {
    Discretised dg({.shape = shape}, "-bc_dirichlet 0 -dg_degree " + degree);
    check_operators(dg);
  }
  SECTION("with variable coefficients and every condition on a distorted, shuffled mesh") {
    Discretised dg({.shape = shape, .distortion = 0.15, .shuffled = true},
                   "-pde_diffusion x<0.5?1+y:0.01 -pde_reaction 2+x -bc_dirichlet_left 1 "
                   "-bc_robin_right 1+y,2 -dg_method nipg -dg_quadrature_degree 7 -dg_degree " +
                       degree + velocity_for(shape));
    check_operators(dg);
  }
}

TEST_CASE("the operators agree at high degree, for tensors, and for further models", "[parallel]") {
  const InterfaceModel hybrid{
      .name = "hybrid",
      .fine_scales = [](const CoarseTrace& u, const FaceParameters& face) -> FineScaleTrace {
        return {-face.h / (4 * face.eta) * u.gradient_jump, -face.eta / face.h * u.jump};
      },
      .default_eta = [](const PenaltyScales& scales) { return scales.interior_penalty; }};
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  const std::string words =
      GENERATE("-dg_degree 10", "-pde_diffusion 2,x/2,x/2,1", "-dg_method hybrid",
               "-dg_method babuska_zlamal", "-pde_velocity x<0.5?1:2,y -dg_flux central",
               "-pde_velocity 1,0.5 -pde_diffusion 0.02 -vms_volume green");
  CAPTURE(reference_cell(shape).name, words);
  Discretised dg({.shape = shape, .bricks = 4, .distortion = 0.15, .shuffled = true},
                 "-bc_dirichlet 0 " + words, {hybrid});
  check_operators(dg);
}

TEST_CASE("the operators agree where the kernels use a cell's reflections", "[parallel]") {
  const auto [shape, degree] = GENERATE(table<Shape, std::string>({{Shape::tetrahedron, "5"},
                                                                   {Shape::tetrahedron, "6"},
                                                                   {Shape::prism, "4"},
                                                                   {Shape::pyramid, "4"},
                                                                   {Shape::hexahedron, "4"}}));
  const std::string words = GENERATE("", " -pde_reaction 1+x -pde_velocity 1,2,3");
  CAPTURE(reference_cell(shape).name, degree, words);
  Discretised dg({.shape = shape, .bricks = 1, .shuffled = true},
                 "-bc_dirichlet 0 -dg_degree " + degree + words);
  check_operators(dg);
}

TEST_CASE("a folded matrix gives the same product in fewer operations") {
  constexpr int size = 61;
  Matrix matrix = Matrix::Random(size + 2, size);
  matrix += matrix.reverse().eval();
  matrix.topRows(3) *= -1;  // so these rows change their sign in the reflection
  const Mirror rows = match_rows(matrix, matrix.rowwise().reverse());
  const Mirror columns =
      match_rows(Matrix::Identity(size, size), Matrix::Identity(size, size).rowwise().reverse());
  const bool add = GENERATE(false, true);
  const FoldedMatrix<double> folded(matrix, rows, columns, add, 1, 2);
  CHECK(folded.operations() < 0.6 * matrix.size());

  const Vector x = Vector::Random(size);
  std::vector<Simd<double>> in(size + 2);
  std::vector<Simd<double>> out(size + 3, Simd<double>{} + 5);
  for (int i = 0; i < size; ++i) in[2 + i] += x[i];
  folded.apply(in.data(), out.data());
  CHECK(double(out[0][1]) == 5);
  for (int i = 0; i < matrix.rows(); ++i)
    CHECK(double(out[1 + i][1]) ==
          Approx(matrix.row(i).dot(x) + (add ? 5 : 0)).epsilon(0).margin(1e-13));

  matrix(4, 7) += 1e-9;
  CHECK(match_rows(matrix, matrix.rowwise().reverse()).empty());
}

TEST_CASE("the Jacobian is the derivative of the residual", "[parallel]") {
  const std::string method = GENERATE("ip", "ldg");
  Discretised dg({.bricks = 3}, "-pde_exact sin(x+y) -pde_velocity 1,x -dg_method " + method);
  const Owned<Vec> u = dg.space.create_vector();
  const Owned<Vec> before = dg.space.create_vector();
  fill_with_noise(u, 9);
  dg.system.residual(u, before);
  CHECK(product_error(dg.system.entries(MATAIJ), [&](Vec step, Vec slope) {
          check(VecAXPY(u, 1e-3, step));
          dg.system.residual(u, slope);
          check(VecAXPBY(slope, -1e3, 1e3, before));
        }) < 1e-10);
}

TEST_CASE("each method is symmetric or not, as the literature has it", "[parallel]") {
  for (const InterfaceModel& model : built_in_models()) {
    CAPTURE(model.name);
    Discretised dg({.bricks = 3, .distortion = 0.15},
                   "-bc_dirichlet 0 -pde_diffusion x<0.4?2+y:30 -dg_ldg_beta 0.3,-0.2 "
                   "-dg_penalty 20 -dg_method " +
                       model.name);
    CHECK(dg.system.symmetric() == (model.name != "nipg" && model.name != "baumann_oden"));
  }
}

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
  const Owned<Mat> coarse = linear_matrix(dg.form, *dg.system.full(), linear);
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

TEST_CASE("block Jacobi inverts the assembled matrix's cell blocks", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const bool advective = is_tensor(shape) || GENERATE(false, true);
  const std::string diffusion = GENERATE("2", "1+x");
  const std::string velocity =
      std::array{"1", "1,-2", "1,-2,0.5"}[reference_cell(shape).dimension - 1];
  CAPTURE(reference_cell(shape).name, advective, diffusion);
  Discretised dg(
      {.shape = shape, .shuffled = true},
      "-bc_dirichlet_left 0 -bc_robin_right 3,0 -pde_reaction 5 -dg_degree 2 -pde_diffusion " +
          diffusion + (advective ? " -dg_method nipg -pde_velocity " + velocity : ""));
  Mat matrix = dg.system.entries(MATAIJ);
  Owned<PC> expected;
  check(PCCreate(dg.mesh.comm, expected.out()));
  check(PCSetType(expected, PCVPBJACOBI));
  check(PCSetOperators(expected, matrix, matrix));
  BlockSmoothers<double> smoothers(*dg.system.full(),
                                   advective ? BlockKind::advective : BlockKind::symmetric);
  const Owned<Vec> x = noise_for(matrix);
  const Owned<Vec> y = noise_for(matrix);
  const Owned<Vec> z = noise_for(matrix);
  check(PCApply(expected, x, y));
  smoothers.jacobi(x, z);
  CHECK(relative_distance(z, y) < 1e-11);
}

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
