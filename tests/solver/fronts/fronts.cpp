#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <cmath>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

/// A run that must converge quietly, and keep its balances.
Report quiet_front(const Words& words) {
  CAPTURE(words);
  Report report = solve(words);
  REQUIRE(report.solver.value().converged);
  CHECK(report.warnings.empty());
  CHECK(report.balance.value().unmet < 1e-6);
  if (report.totals) CHECK(report.totals->unmet() < 1e-6);
  return report;
}

Report front_on_line(int cells, const std::string& words) {
  return quiet_front(split(fmt::format("-dm_plex_dim 1 -dm_plex_box_faces {} {}", cells, words)));
}

double flux_on_left(const Report& report) {
  const auto left = std::ranges::find(report.boundary_flux, "left", &GroupFlux::group);
  REQUIRE(left != report.boundary_flux.end());
  return left->flux;
}

}  // namespace

TEST_CASE("a front enters where there is no diffusion", "[parallel]") {
  const std::string words = GENERATE("-pde_diffusion u>1?1:0 -ts_rtol 1e-3",
                                     "-pde_diffusion u>1+1e-9*x?1:0 -ts_rtol 1e-3",
                                     "-pde_diffusion u>1||u<0?1:0 -ts_type beuler -ts_dt 0.01");
  const Report report = front_on_line(10, words + " -bc_dirichlet_left 2 -ts_max_time 0.25");
  // Neumann's solution has taken in 2 √(t/π) / erf λ, where √π λ exp(λ²) erf λ = 1.
  CHECK(report.solution.value().integral == Approx(0.910777).epsilon(0.01));
}

TEST_CASE("a steady flux over a threshold is that of Kirchhoff's potential", "[parallel]") {
  const Report report =
      front_on_line(10, "-pde_diffusion max(u-0.6,0) -bc_dirichlet_left 1 -bc_dirichlet_right 0");
  CHECK(flux_on_left(report) == Approx(-0.08).epsilon(1e-8));
}

TEST_CASE("a threshold that has no potential lets the front in, and is warned of", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_dim 1 -dm_plex_box_faces 10 -pde_diffusion max(u-0.6-1e-9*t,0) "
                  "-bc_dirichlet_left 1 -ts_max_time 0.25 -ts_rtol 1e-3"));
  CHECK(report.solution.value().integral == Approx(0.3834 / 2).epsilon(0.1));
  REQUIRE(report.warnings.size() == 1);
  CHECK_THAT(report.warnings[0], Contains("switches off") && Contains("u alone"));
}

TEST_CASE("ice and water conduct as Kirchhoff's transform says, on every shape", "[parallel]") {
  for (const Shape shape : all_shapes) {
    const Report report = quiet_front(
        mesh_option({.shape = shape, .bricks = 2, .shuffled = true}) +
        split("-pde_diffusion u<273?2.2:0.6 -bc_dirichlet_left 263 -bc_dirichlet_right 283"));
    CHECK(flux_on_left(report) == Approx(28).epsilon(1e-8));
  }
}

TEST_CASE("a large jump of the diffusion in u does not slow multigrid", "[parallel]") {
  const Report report =
      quiet_front(split("-dm_plex_box_faces 12,12 -pc_type mg -pde_diffusion u<0?1000:1 "
                        "-bc_dirichlet_left -1 -bc_dirichlet_right 900"));
  CHECK(flux_on_left(report) == Approx(1900).epsilon(1e-8));
  CHECK(report.solver.value().iterations < 100);
}

TEST_CASE("u is continuous between materials with different transforms", "[parallel]") {
  const Report report =
      front_on_line(20,
                    "-dm_plex_box_upper 2 -pde_diffusion x>1?1:u<0?2.2:0.6 -bc_dirichlet_left -10 "
                    "-bc_dirichlet_right 10 -monitor_probe 1");
  CHECK(report.probes.at(0) == Approx(-3.75).epsilon(1e-8));
}

TEST_CASE("a diffusion with a kink keeps Robin's condition at an inlet", "[parallel]") {
  const Report report = front_on_line(
      5, "-pde_velocity 50 -pde_diffusion 0.01*(1+abs(u-5)) -pde_exact x -bc_robin_left 1,-0.06");
  CHECK(report.errors.value().max < 1e-9);
}

TEST_CASE("a flux that is not convex has the entropy solution", "[parallel]") {
  const std::string scheme =
      GENERATE("-dg_degree 1 -dg_bounds 0,1", "-dg_degree 2", "-dg_degree 3");
  const Report report =
      front_on_line(40, scheme +
                            " -pde_diffusion 0 -pde_flux u^2/(u^2+(1-u)^2) -bc_dirichlet_left 1 "
                            "-ts_max_time 0.5 -ts_rtol 1e-3 -monitor_probe 0.51,0.71");
  // In Welge's construction F′(u) = x/t, up to the shock at x = 0.604.
  CHECK(report.probes.at(0) == Approx(0.7393).margin(0.025));
  CHECK(report.probes.at(1) == Approx(0).margin(0.01));
}

TEST_CASE("such a flux keeps the order where u is smooth", "[parallel]") {
  const auto error = [](int cells) {
    return front_on_line(cells,
                         "-dm_plex_box_bd periodic -dg_degree 3 -pde_diffusion 0 -pde_flux u^3 "
                         "-pde_exact sin(2*pi*(x-t)) -ts_max_time 0.1 -ts_rtol 1e-9")
        .errors.value()
        .l2;
  };
  CHECK(std::log2(error(20) / error(40)) > 3.8);
}

TEST_CASE("an uptake stops where nothing is left", "[parallel]") {
  const std::string words = GENERATE(
      "-pde_source u>0?-8:0", "-pde_source -8*sign(u)", "-pde_source u>0?-8:0 -ts_max_time 2",
      "-pde_source -8*u/(u+1e-4)", "-pde_reaction 8/(u+1e-4) -ts_max_time 2",
      "-pde_source -8*u/(u+1e-4) -pde_initial 1 -ts_max_time 2 -ts_type beuler -ts_dt 0.2");
  const Report report = front_on_line(10, words + " -bc_dirichlet_left 1 -monitor_probe 0.25");
  // u = (1 − 2x)² up to x = ½. Past Monod's pole the flux would be −8.
  CHECK(flux_on_left(report) == Approx(-4).epsilon(2e-3));
  CHECK(report.probes.at(0) == Approx(0.25).epsilon(5e-3));
}

TEST_CASE("Monod's uptake does not fill up the undershoots at a front", "[parallel]") {
  const auto held = [](const std::string& uptake) {
    return front_on_line(10,
                         "-pde_velocity 1 -pde_diffusion 1e-3 -bc_dirichlet_left t<0.2 "
                         "-ts_max_time 0.5 -ts_rtol 1e-4 " +
                             uptake)
        .solution.value()
        .integral;
  };
  const double expected = held("-pde_source -0.3*max(u,0)/(max(u,0)+1e-3)");
  CHECK(held("-pde_source -0.3*u/(u+1e-3)") == Approx(expected).epsilon(1e-3));
  CHECK(held("-pde_reaction 0.3/(u+1e-3)") == Approx(expected).epsilon(1e-3));
}

TEST_CASE("Hill's uptake, which has no pole, does not go on below zero", "[parallel]") {
  const std::string course = GENERATE("", "-ts_max_time 3 -ts_rtol 1e-3");
  const Report report =
      front_on_line(10, "-pde_source -8*u^2/(u^2+1e-6) -bc_dirichlet_left 1 " + course);
  // Half the flux's square is the integral of the uptake from 0 to 1.
  CHECK(flux_on_left(report) == Approx(-4 * std::sqrt(1 - 1e-3 * M_PI / 2)).epsilon(1e-3));
}

TEST_CASE("an uptake of half order finds the solution that is not negative") {
  // u = (1 − 2x)⁴ up to x = ½.
  CHECK(flux_on_left(front_on_line(20, "-pde_source -48*sqrt(abs(u)) -bc_dirichlet_left 1")) ==
        Approx(-8).epsilon(1e-3));
}

TEST_CASE("a u that is drawn below the zero of Monod's uptake meets the formula as typed") {
  // It comes to rest where 0.1 + u/(u + 1) = 0.
  const Report report = front_on_line(
      2,
      "-pde_source -u/(u+1) -bc_flux_left -0.1 -pde_diffusion 1e4 -pde_initial 1 -ts_max_time 30");
  CHECK(report.solution.value().integral == Approx(-1.0 / 11).epsilon(1e-3));
}

TEST_CASE("a thermostat holds u at its switch in few steps", "[parallel]") {
  const Report report = front_on_line(4, "-pde_reaction 1 -pde_source u<0.5?1:0 -ts_max_time 2");
  CHECK(report.solution.value().integral == Approx(0.5).epsilon(2e-4));
  CHECK(report.time.value().steps < 100);
}

TEST_CASE("an enclosed conductor gets its level with a term in u", "[parallel]") {
  const Report report = quiet_front(split(
      "-dm_plex_box_faces 30,2 -dm_plex_box_upper 3,1 -bc_dirichlet_left 1 -bc_dirichlet_right 0 "
      "-monitor_probe 1.52,0.51 -pde_diffusion abs(x-1.5)<0.5?1e14:exp(3*u)"));
  CHECK(report.probes.at(0) == Approx(std::log((std::exp(3) + 1) / 2) / 3).epsilon(2e-3));
}

TEST_CASE("a wide swing at a front without diffusion gets a warning", "[parallel]") {
  const Words melting = split(
      "-dm_plex_box_faces 4,4 -pde_diffusion u>1?1:0 -bc_dirichlet_left 2 -ts_max_time 0.1 "
      "-ts_rtol 1e-3");
  const Report free = solve(melting);
  CHECK(free.solution.value().min < -0.5);
  CHECK_THAT(free.warnings.at(0), Contains("swings") && Contains("-dg_bounds"));
  CHECK(quiet_front(melting + split("-dg_bounds 0,2")).solution.value().min > -1e-12);
}
