#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {
namespace {

const char* const green_everywhere = "-vms_volume green -vms_green_weight 1";

double green_error(const Words& words, const std::string& more) {
  return solve(words + split(more)).errors->l2;
}

/// The first entries of a velocity, one for each dimension.
std::string green_velocity(Shape shape) {
  const int dimension = reference_cell(shape).dimension;
  return std::string("1+y") + (dimension > 1 ? ",1-x/2" : "") + (dimension > 2 ? ",0.5" : "");
}

}  // namespace

TEST_CASE("in 1-D the volumetric models are exact at the nodes", "[parallel]") {
  const std::string model = GENERATE("tau_gamma -dg_degree 1", "green -dg_degree 1",
                                     "green -dg_degree 2", "green -dg_degree 5");
  const double nu = GENERATE(10.0, 0.02, 1e-4, 1e-9, 1e-13);
  const int a = GENERATE(1, -1);
  CAPTURE(model, nu, a);
  const Report report = solve(split(fmt::format(
      "-dm_plex_dim 1 -dm_plex_box_faces 7 -pde_velocity {0} -pde_diffusion {1} -pde_source 3 "
      "-pde_exact 3*({0})*x-exp(({2})/{1}) -monitor_fine_scales -vms_volume {3}",
      a, nu, a > 0 ? "x-1" : "-x", model)));
  CHECK(report.fine_scales->interface_max < 1e-11);
}

TEST_CASE("in 1-D the sum with the model's fine scales is the solution", "[parallel]") {
  const std::string model = GENERATE("tau_gamma -dg_degree 1", "green -dg_degree 1");
  const double nu = GENERATE(0.1, 1e-4);
  CAPTURE(model, nu);
  const Report report = solve(split(fmt::format(
      "-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_velocity 1 -pde_diffusion {0} -pde_source 3 "
      "-pde_exact 3*x-exp((x-1)/{0}) -monitor_probe {1} -vms_volume {2}",
      nu, 1 - nu, model)));
  const WithModel& sum = report.with_model.value();
  CHECK(sum.errors.value().l2 < 1e-5 * report.errors->l2);
  CHECK(sum.errors->h1 < 1e-4 * report.errors->h1);
  CHECK(sum.probes.at(0) == Approx(3 * (1 - nu) - std::exp(-1)).epsilon(1e-6));
  CHECK(sum.max == Approx(3 + 3 * nu * (std::log(3 * nu) - 1)).epsilon(1e-3));
}

TEST_CASE("without boundary values green is the classical tau", "[parallel]") {
  const Words line = split(
      "-dm_plex_dim 1 -dm_plex_box_faces 7 -dg_degree 1 -pde_velocity 1 -pde_diffusion 0.01 "
      "-pde_source 3 -pde_exact 3*x-exp((x-1)/0.01)");
  const Report tau = solve(line + split("-vms_volume tau"));
  const Report zero = solve(line + split("-vms_volume green -vms_green_boundary zero"));
  CHECK(zero.errors->l2 == Approx(tau.errors->l2).epsilon(1e-8));
  CHECK(zero.with_model.value().errors->l2 ==
        Approx(tau.with_model.value().errors->l2).epsilon(1e-6));
  CHECK(zero.errors->l2 != Approx(green_error(line, "-vms_volume green")).epsilon(1e-2));
}

TEST_CASE("a polynomial has no fine scales, whatever their boundary values", "[parallel]") {
  const std::string boundary = GENERATE("average", "zero");
  for (const Shape shape : all_shapes) {
    CAPTURE(boundary, reference_cell(shape).name);
    const Report report =
        solve(mesh_option(BoxSpec{shape, 2}) +
              split(fmt::format("{} -vms_green_boundary {} -pde_velocity {} -pde_diffusion 0.05 "
                                "-pde_exact x^2+y*z",
                                green_everywhere, boundary, green_velocity(shape))));
    CHECK(report.with_model.value().errors.value().l2 < 1e-8);
    CHECK(report.with_model->max == Approx(report.solution->max).epsilon(1e-7));
  }
}

TEST_CASE("in 1-D green is exact at the nodes with variable coefficients and any boundary") {
  const int degree = GENERATE(1, 3);
  const double nu = GENERATE(1.0, 1e-2, 1e-7);
  const std::string outflow = GENERATE("", " -bc_flux_right 3*nu*(1+x^2)*cos(3*x)",
                                       " -bc_robin_right 2,sin(3*x)+1.5*nu*(1+x^2)*cos(3*x)");
  CAPTURE(degree, nu, outflow);
  const Report report = solve(
      mesh_option({.shape = Shape::segment, .bricks = 5, .distortion = 0.15, .shuffled = true}) +
      split(fmt::format("-pde_param nu={} -dg_degree {} -pde_exact sin(3*x) "
                        "-pde_velocity 1+x -pde_diffusion nu*(1+x^2) -pde_reaction 2+x "
                        "-dg_quadrature_degree 30 -monitor_fine_scales -vms_volume green{}",
                        nu, degree, outflow)));
  CHECK(report.fine_scales->interface_max < 1e-11);
  CHECK(report.fine_scales->moment_max < 1e-9);
}

TEST_CASE("in 1-D at degree 1 green gives the solution of tau_gamma") {
  const Words words = split(
      "-dm_plex_dim 1 -dm_plex_box_faces 4 -dg_degree 1 -pde_velocity -0.5 -pde_source 6 "
      "-bc_dirichlet x -monitor_probe 0,0.1,0.4,0.6,1 -pde_diffusion");
  const std::string nu = GENERATE("3", "0.1", "1e-3", "1e-10");
  const auto probes = [&](const std::string& model) {
    return solve(words + Words{nu, "-vms_volume", model}).probes;
  };
  CHECK_THAT(probes("green"), Catch::Approx(probes("tau_gamma")).epsilon(1e-11).margin(1e-11));
}

TEST_CASE("green keeps the order p + 1 on smooth solutions") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  const int degree = GENERATE(1, 2, 3);
  const double nu = GENERATE(1.0, 1e-2, 1e-4, 1e-6);
  const std::string model = GENERATE(as<std::string>{}, "-vms_volume green", green_everywhere);
  CAPTURE(reference_cell(shape).name, degree, nu, model);
  const Words words = mesh_option({.shape = shape, .bricks = 4, .distortion = 0.15}) +
                      split(fmt::format("-pde_exact sin(2*x+1)*cos(2*y) -pde_velocity 1+y,1-x/2 "
                                        "-pde_diffusion {} -dg_degree {} {}",
                                        nu, degree, model));
  CHECK(std::log2(green_error(words, "-dm_refine 1") / green_error(words, "-dm_refine 2")) >
        degree + 0.75);
}

TEST_CASE("green changes nothing without a velocity") {
  const Shape shape = GENERATE(from_range(all_shapes));
  CAPTURE(reference_cell(shape).name);
  const Words words = mesh_option({.shape = shape, .distortion = 0.15}) +
                      split("-pde_exact sin(3*x+y+z) -pde_diffusion 1+x -pde_reaction 2");
  const double plain = green_error(words, "-vms_volume none");
  CHECK(green_error(words, "-vms_volume green") == Approx(plain).epsilon(1e-10));
  CHECK(green_error(words, green_everywhere) == Approx(plain).epsilon(1e-10));
}

TEST_CASE("green reproduces polynomials on every shape and kind of face", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const std::string outflow =
      GENERATE("", " -bc_flux_right 0.01*(1+x)*2", " -bc_robin_right 5,1+2*x-y+z+0.004*(1+x)");
  CAPTURE(reference_cell(shape).name, outflow);
  const Words words = mesh_option({.shape = shape, .distortion = 0.15, .shuffled = true}) +
                      split(
                          "-pde_exact 1+2*x-y+z -pde_diffusion 0.01*(1+x) -pde_reaction 1+y "
                          "-dg_degree 2 -pde_velocity " +
                          green_velocity(shape) + outflow);
  CHECK(green_error(words, green_everywhere) < 1e-10);
}

TEST_CASE("green cuts the error beside an outflow layer on every shape") {
  const Shape shape = GENERATE(from_range(all_shapes));
  CAPTURE(reference_cell(shape).name);
  const Words words = mesh_option({.shape = shape, .bricks = 3}) +
                      split(
                          "-pde_exact (1+y+z)*(1-exp((1+y)*(x-1)/0.01)) -pde_diffusion 0.01 "
                          "-dg_degree 2 -dg_quadrature_degree 16 -monitor_where x<0.66 "
                          "-pde_velocity " +
                          green_velocity(shape));
  CHECK(green_error(words, "-vms_volume green") < 0.8 * green_error(words, "-vms_volume none"));
}

TEST_CASE("green is never much worse than no model") {
  const std::string layer = GENERATE(
      "-pde_velocity 1,1 -pde_exact (x-exp((x-1)/nu))*(y-exp((y-1)/nu)) "
      "-monitor_where max(x,y)<0.86",
      "-pde_velocity 1,0 -pde_exact sin(2*x+y)+exp(-y^2/(4*nu*(x+0.2)))/sqrt(x+0.2) "
      "-monitor_where y>0.14");
  const int degree = GENERATE(1, 3);
  const double peclet = GENERATE(1.0, 50.0, 1e3, 1e6);
  CAPTURE(layer, degree, peclet);
  const Words words = mesh_option({.shape = Shape::triangle, .bricks = 8}) +
                      split(fmt::format("{} -pde_param nu={} -pde_diffusion nu -dg_degree {} "
                                        "-dg_quadrature_degree 20",
                                        layer, 0.125 / peclet, degree));
  CHECK(green_error(words, "-vms_volume green") < 1.05 * green_error(words, "-vms_volume none"));
}

TEST_CASE("green gives the same result on any ranks and numbering, and conserves", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::tetrahedron, Shape::hexahedron);
  CAPTURE(reference_cell(shape).name);
  const Words words = split(
      "-pde_source 1 -bc_dirichlet x*y -pde_diffusion 0.02 -dg_degree 2 "
      "-vms_volume green -pde_velocity " +
      green_velocity(shape));
  const Report alone = solve(words + mesh_option({.shape = shape, .bricks = 3, .distortion = 0.15}),
                             {}, PETSC_COMM_SELF);
  const Report shared = solve(
      words + mesh_option({.shape = shape, .bricks = 3, .distortion = 0.15, .shuffled = true}));
  CHECK(shared.solution->integral == Approx(alone.solution->integral).epsilon(1e-9));
  double outflow = 0;
  for (const GroupFlux& group : shared.boundary_flux) outflow += group.flux;
  CHECK(outflow == Approx(1).epsilon(1e-9));
}

TEST_CASE("a weight of green outside 0 to 1 is refused") {
  CHECK_THAT(refusal_of([] { solve(split("-vms_volume green -vms_green_weight 1.5")); }),
             Catch::Contains("-vms_green_weight 1.5"));
}

}  // namespace vmsdg::test
