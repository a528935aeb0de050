#include <catch2/catch.hpp>

#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

void check_operators(Discretised& dg) {
  Mat matrix = dg.system.entries(MATAIJ);
  CHECK(product_error(matrix, [&](Vec x, Vec y) { dg.system.full()->multiply(x, y); }) < 1e-12);
  CHECK(product_error(matrix, [&](Vec x, Vec y) { dg.system.single()->multiply(x, y); }) < 1e-5);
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

TEST_CASE("liftings act without a matrix as they do with one", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int d = reference_cell(shape).dimension;
  const std::string beta = std::array{"0.3", "0.3,-0.2", "0.3,-0.2,0.4"}[d - 1];
  const std::string tensor = std::array{"2", "2,0.5,0.5,1", "2,0.5,0,0.5,1,0.2,0,0.2,3"}[d - 1];
  const std::string method = GENERATE("br2", "brezzi97", "ldg");
  const int variant = GENERATE(0, 1, 2);
  CAPTURE(reference_cell(shape).name, method, variant);
  Discretised dg(
      {.shape = shape, .bricks = 2, .distortion = variant == 1 ? 0.15 : 0, .shuffled = true},
      "-bc_dirichlet_left 0 -bc_robin_right 2,1 -dg_quadrature_degree 5 -dg_method " + method +
          (method == "ldg" ? " -dg_ldg_beta " + beta : "") + " -pde_diffusion " +
          (variant == 2 ? "x<0.5?1+x:0.01" + velocity_for(shape) : tensor));
  CHECK(product_error(dg.system.entries(MATAIJ),
                      [&](Vec x, Vec y) { check(MatMult(dg.system.jacobian(), x, y)); }) < 1e-12);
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
