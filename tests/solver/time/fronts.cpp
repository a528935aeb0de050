#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

TEST_CASE("bounds hold at a front on every shape, and keep the integral", "[parallel]") {
  for (const Shape shape : all_shapes) {
    CAPTURE(reference_cell(shape).name);
    const Words problem =
        mesh_option({.shape = shape, .bricks = 3, .distortion = 0.1}) +
        split(
            "-pde_initial x<0.5 -dg_quadrature_degree 6 -pde_diffusion 1e-3 -bc_flux 0 "
            "-ts_type beuler -ts_dt 0.1 -ts_max_time 0.3");
    const Report free = solve(problem);
    const Report held = solve(problem + split("-dg_bounds 0,1"));
    CHECK(free.solution.value().min < -0.01);
    CHECK(held.solution.value().min > -1e-13);
    CHECK(held.solution->max < 1 + 1e-13);
    CHECK(held.solution->integral == Approx(free.solution->integral).epsilon(1e-9));
  }
}

TEST_CASE("bounds that a smooth solution touches keep its order") {
  const auto error = [](int cells) {
    return solve(split(fmt::format(
                     "-dm_plex_dim 1 -dm_plex_box_faces {} -dm_plex_box_bd periodic "
                     "-pde_exact sin(2*pi*(x-t)) -pde_velocity 1 -pde_diffusion 0 -dg_bounds -1,1 "
                     "-ts_max_time 0.3 -ts_rtol 1e-8",
                     cells)))
        .errors.value()
        .l2;
  };
  CHECK(std::log2(error(16) / error(64)) / 2 == Approx(3).margin(0.2));
}

TEST_CASE("bounds that the integral does not fit in end the run", "[parallel]") {
  const std::string heated = "-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_source 1 -dg_bounds 0,0.5 ";
  for (const std::string words : {"-pde_initial 0 -ts_max_time 1", "-bc_dirichlet 1"}) {
    const Report report = solve(split(heated + words));
    CHECK_FALSE(report.solver.value().converged);
    CHECK_THAT(report.solver->failure, Contains("-dg_bounds"));
  }
}

TEST_CASE("Burgers' shocks move at their speed, and rarefactions open", "[parallel]") {
  const std::string burgers =
      "-dm_plex_dim 1 -dm_plex_box_faces 60 -pde_flux u^2/2 -pde_diffusion 0 -ts_max_time 0.4 ";
  const Report shock =
      solve(split(burgers + "-pde_initial x<0.3 -bc_dirichlet x<0.3 -dg_bounds 0,1 "
                            "-monitor_probe 0.46,0.54"));
  CHECK(shock.solution.value().integral == Approx(0.5).epsilon(1e-8));
  CHECK(shock.probes.at(0) == Approx(1).margin(0.02));
  CHECK(shock.probes.at(1) == Approx(0).margin(0.02));

  // A flux that is not monotone would let this jump stand.
  const Report fan = solve(split(burgers + "-pde_initial sign(x-0.5) -bc_dirichlet sign(x-0.5) "
                                           "-dg_bounds -1,1 -monitor_probe 0.4,0.7"));
  CHECK(fan.probes.at(0) == Approx(-0.25).margin(0.02));
  CHECK(fan.probes.at(1) == Approx(0.5).margin(0.02));
}
