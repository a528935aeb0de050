#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

const std::string slab = "-dm_plex_dim 1 -dm_plex_box_faces 32 -dg_degree 4 -monitor_probe 0.5 ";

double middle_of_slab(const std::string& words) {
  CAPTURE(words);
  const Report report = solve(split(slab + words));
  REQUIRE(report.solver.value().converged);
  return report.probes.at(0);
}

}  // namespace

TEST_CASE("every term may use u, on every shape", "[parallel]") {
  for (const Shape shape : all_shapes) {
    const int dimension = reference_cell(shape).dimension;
    CAPTURE(reference_cell(shape).name);
    const std::string flux = std::array{"u^2", "u^2,-u", "u^2,-u,u^2/2"}[dimension - 1];
    // On the left u = 1 − y/2 + z and ∂u/∂n = −1, and on the right u is 1 more.
    const Report report =
        solve(mesh_option({.shape = shape, .bricks = 2, .shuffled = true}) +
              split("-pde_exact 1+x-y/2+z -pde_diffusion 1+u -pde_reaction u -bc_flux_left -1-u "
                    "-bc_robin_right 1+u,3-y/2+z -pde_initial 1 -pde_flux " +
                    flux));
    CHECK(report.errors.value().max < 1e-9);
    CHECK(report.balance.value().unmet < 1e-9);
    CHECK(report.solver.value().newton_iterations <= 10);
  }
}

TEST_CASE("a linear flux is an upwinded velocity", "[parallel]") {
  const std::string problem =
      "-dm_plex_box_faces 5,5 -pde_diffusion 0.01 -pde_source 1+x -bc_dirichlet y ";
  CHECK(solve(split(problem + "-pde_flux u,-u/2")).solution.value().max ==
        Approx(solve(split(problem + "-pde_velocity 1,-0.5")).solution.value().max).epsilon(1e-9));
}

TEST_CASE("multigrid preconditions Newton's method", "[parallel]") {
  const Words problem =
      split("-dm_plex_box_faces 32,32 -pde_exact sin(7*x+1)*cos(5*y) -pde_diffusion 1+u^2");
  const Report report = solve(problem);
  CHECK_THAT(report.solver.value().description, Contains("with mg"));
  CHECK(report.solver->newton_iterations <= 10);
  CHECK(report.solver->iterations <= 50);
  CHECK(report.errors.value().l2 ==
        Approx(solve(problem + split("-pc_type lu")).errors.value().l2).epsilon(1e-6));
}

// By Kirchhoff's transform, ∫ν du is linear in x.
TEST_CASE("a strongly varying conductivity converges from the default guess", "[parallel]") {
  const std::string ends = "-bc_dirichlet_left 0 -bc_dirichlet_right 1 ";
  CHECK(middle_of_slab(ends + "-pde_diffusion exp(5*u)") ==
        Approx(std::log((1 + std::exp(5.0)) / 2) / 5).epsilon(1e-3));
  CHECK(middle_of_slab(ends + "-pde_diffusion exp(9*u)") ==
        Approx(std::log((1 + std::exp(9.0)) / 2) / 9).epsilon(1e-2));
  const double u = middle_of_slab(ends + "-pde_diffusion 1+1000*u^2");
  CHECK(u + 1000 * u * u * u / 3 == Approx((1 + 1000.0 / 3) / 2).epsilon(1e-2));
  CHECK(middle_of_slab("-bc_dirichlet_left 300 -bc_dirichlet_right 900 -pde_diffusion 1/u") ==
        Approx(std::sqrt(300.0 * 900)).epsilon(1e-8));
}

TEST_CASE("radiation converges from zero, also where nothing else fixes u", "[parallel]") {
  const double wall = std::pow(5000 / 5.67e-8 + std::pow(300.0, 4), 0.25);
  CHECK(middle_of_slab("-pde_diffusion 20 -bc_flux_left 5000 "
                       "-bc_flux_right 5.67e-8*(300^4-u^4)") == Approx(wall + 125).epsilon(1e-9));
}

TEST_CASE("Bratu's problem is solved below its fold, and fails past it", "[parallel]") {
  // u(½) = 2 ln cosh(θ/4), where θ = √2 cosh(θ/4).
  CHECK(middle_of_slab("-bc_dirichlet 0 -pde_source exp(u)") ==
        Approx(2 * std::log(std::cosh(1.5171645990508 / 4))).epsilon(1e-9));
  const Report beyond = solve(split(slab + "-bc_dirichlet 0 -pde_source 5*exp(u)"));
  CHECK_FALSE(beyond.solver.value().converged);
  CHECK_THAT(beyond.solver->failure, Contains("-pde_initial"));
}

TEST_CASE("a u that a formula refuses on the way does not end the run", "[parallel]") {
  const Report report = solve(
      split("-dm_plex_dim 1 -dm_plex_box_faces 5 -dm_plex_box_lower 0.5 -dm_plex_box_upper 1.5 "
            "-dg_degree 1 -pde_exact 2+0.4*x -pde_diffusion 1e-3*(0.5+0.25*u) -pde_velocity 1 "
            "-pde_flux 0.2*u*u -bc_flux_right 4e-4*(1+0.1*x) -vms_volume green"));
  CHECK(report.errors.value().max < 1e-7);
}

TEST_CASE("a nonlinear problem adapts its mesh", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_box_faces 4,4 -pde_exact tanh(12*(x+y-1)) -pde_diffusion 1+u^2 "
                  "-adapt_tolerance 1e-3"));
  CHECK(report.adapt.size() > 1);
  CHECK(report.errors.value().l2 < 1.5e-3);
  CHECK(report.adapt.back().estimate == Approx(report.errors->l2).epsilon(0.5));
}

TEST_CASE("u is refused where it cannot stand, and yields to a constant") {
  CHECK_THAT(refusal_of([] { middle_of_slab("-bc_dirichlet 0 -pde_velocity u"); }),
             Contains("-pde_flux"));
  CHECK_THAT(refusal_of([] { middle_of_slab("-bc_dirichlet u"); }), Contains("-bc_dirichlet"));
  CHECK(middle_of_slab("-bc_dirichlet 0 -pde_source u -pde_param U=8") == Approx(1));
}
