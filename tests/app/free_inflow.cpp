// Flow that enters through faces without a value for u. With zero flux and little diffusion, u
// there follows the equation less its transport across the face.

#include <catch2/catch.hpp>

#include "support/solve.hpp"

namespace vmsdg::test {
namespace {

bool warns_of_inflow(const Report& report) {
  return std::ranges::any_of(report.warnings, [](const std::string& text) {
    return text.find("the inflow through") != std::string::npos;
  });
}

const std::string ten_cells = "-dm_plex_dim 1 -dm_plex_box_faces 10 -dg_degree 3 ";

}  // namespace

TEST_CASE("an inlet with zero flux keeps its value, which fills the domain", "[parallel]") {
  const std::string transport = GENERATE(
      "-pde_velocity 1 -pde_diffusion 1e-6", "-pde_velocity 1+t -pde_diffusion 0",
      "-pde_velocity 1 -pde_diffusion 1e-6 -ts_type arkimex",
      "-pde_velocity 1 -pde_diffusion 1e-6*u -ts_type bdf", "-pde_flux u^2/2 -pde_diffusion 0");
  CAPTURE(transport);
  const Report report =
      solve(split(ten_cells + "-pde_initial 1+0.3*exp(-(x/0.2)^2) -ts_max_time 2 " + transport));
  CHECK(report.solution->min == Approx(1.3).margin(1e-3));
  CHECK(report.solution->max == Approx(1.3).margin(1e-3));
  CHECK(report.warnings.empty());
}

TEST_CASE("an inlet with a flux or Robin condition follows it", "[parallel]") {
  // Each says ∂u/∂x = u/2 there, so that ∂u/∂t = −u/2.
  const std::string inlet =
      GENERATE("-bc_robin_left 5e-7,0", "-bc_flux_left -5e-7*u", "-bc_flux_left -5e-7*exp(-t/2)");
  const std::string transport = GENERATE("-pde_velocity 1", "-pde_flux u");
  const std::string method = GENERATE("", " -ts_type arkimex");
  CAPTURE(inlet, transport, method);
  const Report report = solve(split(ten_cells + inlet + " " + transport + method +
                                    " -pde_diffusion 1e-6 -pde_initial exp(x/2-(x/0.3)^4) "
                                    "-ts_max_time 2 -monitor_probe 0.5"));
  CHECK(report.probes[0] == Approx(std::exp(-0.75)).epsilon(0.01));
  CHECK(report.totals->unmet() < 1e-7);
  CHECK(report.warnings.empty());
}

TEST_CASE("an inlet that F opens only later keeps its u", "[parallel]") {
  const Report report =
      solve(split(ten_cells + "-pde_flux u^2/2 -pde_diffusion 1e-6 -pde_source "
                              "exp(-(x/0.2)^2-t) -ts_max_time 5 -monitor_probe 0"));
  CHECK(report.probes[0] == Approx(1 - std::exp(-5)).margin(0.005));
  CHECK(report.totals->unmet() < 1e-6);
  CHECK(report.warnings.empty());
}

TEST_CASE("a shock leaves by an outlet without data", "[parallel]") {
  const std::string mesh =
      GENERATE(ten_cells + "-pde_flux u^2/2",
               std::string("-dm_plex_simplex 0 -dm_plex_box_faces 8,2 -pde_flux u^2/2,0"));
  const Report report = solve(split(
      mesh + " -pde_diffusion 0 -bc_dirichlet_left 1 -pde_initial exp(-(x/0.2)^2) -ts_max_time 3"));
  CHECK(report.solution->min == Approx(1).margin(1e-3));
  CHECK(report.solution->max == Approx(1).margin(1e-3));
  CHECK(report.totals->unmet() < 1e-9);
}

TEST_CASE("a steady inlet with zero flux has c u = f", "[parallel]") {
  const std::string cells = GENERATE("-dm_plex_simplex 0", "-dm_plex_simplex 1");
  const Report report = solve(
      split(cells + " -dm_plex_box_faces 8,4 -dg_degree 3 -pde_velocity 1,0 -pde_diffusion 1e-7 "
                    "-pde_reaction 2 -pde_source exp(-(x/0.3)^2)*(1+y) -monitor_probe 0,0.4"));
  CHECK(report.probes[0] == Approx(0.7).margin(1e-3));
  CHECK(report.warnings.empty());
}

TEST_CASE("the condition of an inlet stays consistent", "[parallel]") {
  const std::string condition =
      GENERATE("-bc_flux_left -1e-4*y", "-bc_robin_left 1e-3,1-0.1*y", "-bc_flux_left -1e-4*y*u^2");
  const std::string transport = GENERATE(" -pde_velocity 1,0.3", " -pde_flux u,0.3*u");
  const Report report =
      solve(split("-dm_plex_simplex 0 -dm_plex_box_faces 3,3 -pde_diffusion 1e-4 "
                  "-pde_reaction 1 -pde_exact 1+x*y+x^2 " +
                  condition + transport));
  CHECK(report.errors->max < 1e-10);
  CHECK(report.warnings.empty());
}

TEST_CASE("a Robin inlet keeps its meaning where the diffusion jumps with u", "[parallel]") {
  const std::string transport = GENERATE("-pde_velocity 1", "-pde_flux u");
  const Report report = solve(split(ten_cells + transport +
                                    " -pde_diffusion u>5?0.2:0.1 "
                                    "-pde_exact 1+x -bc_robin_left 0.1,0"));
  CHECK(report.errors->max < 1e-8);
  CHECK(report.warnings.empty());
}

TEST_CASE("an inlet whose u cannot be found gets a warning", "[parallel]") {
  const std::string line = GENERATE(
      ten_cells + "-pde_velocity 1 -bc_dirichlet_right 1",
      ten_cells +
          "-pde_velocity 1 -pde_diffusion u>0.5?1e-6:1e-7 -bc_flux_left 1e-7 "
          "-pde_initial exp(-(x/0.2)^2) -ts_max_time 1",
      std::string("-dm_plex_box_faces 4,4 -pde_velocity 1,0.5 -pde_initial exp(-10*(x^2+y^2)) "
                  "-ts_max_time 3"));
  CAPTURE(line);
  CHECK(warns_of_inflow(solve(split("-pde_diffusion 1e-6 " + line))));
}

}  // namespace vmsdg::test
