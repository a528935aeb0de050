// Meshes that follow a solution under the wall model, against closed forms.

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/solve.hpp"

using namespace vmsdg;
using test::split;

TEST_CASE("A mesh follows a front along an outflow wall, and leaves that its layer", "[parallel]") {
  const Report report = test::solve(split(fmt::format(
      "-vms_boundary layer -dm_plex_cell triangle -dm_plex_box_faces 3,3 -dg_degree 2 "
      "-pde_diffusion 1e-4 -pde_velocity 1,0.5 -pde_source 0 -pde_exact {0}*(1-exp((x-1)*1e4)) "
      "-bc_flux 0 -bc_dirichlet_right 0 -bc_dirichlet_left {0} -bc_dirichlet_bottom {0} "
      "-adapt_tolerance 4e-3 -ts_max_time 0.5",
      "(2+tanh((y-0.3-0.5*t)/0.08))")));
  REQUIRE(report.warnings.empty());
  REQUIRE(report.with_model->errors->l2 < 4e-3);
  REQUIRE(report.errors->l2 > 1e-2);  // ū lacks all of the layer
  REQUIRE(report.time->meshes->count > 1);
  REQUIRE(report.time->meshes->most_dofs < 4000);
  REQUIRE(report.totals->unmet() < 1e-10);
}

TEST_CASE("A mesh resolves a layer that has not yet settled to the model's") {
  const auto solve_until = [](double time) {
    return test::solve(split(fmt::format(
        "-vms_boundary layer -dm_plex_dim 1 -dm_plex_box_faces 4 -dg_degree 3 -pde_diffusion 1e-6 "
        "-pde_reaction 1 -pde_source 0 -pde_initial 0 -bc_dirichlet_left 1 -bc_flux 0 -pde_exact "
        "(exp(-1e3*x)*erfc({0}-sqrt(t))+exp(min(1e3*x,300))*erfc({0}+sqrt(t)))/2 "
        "-adapt_tolerance 3e-3 -ts_max_time {1}",
        "500*x/sqrt(t+1e-30)", time)));
  };
  // The model alone is off by 2·10⁻² and 8·10⁻³.
  REQUIRE(solve_until(GENERATE(0.01, 0.3)).with_model->errors->l2 < 3e-3);
}
