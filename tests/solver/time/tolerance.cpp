#include <catch2/catch.hpp>

#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

Report on_line(const std::string& words) { return solve(split("-dm_plex_dim 1 " + words)); }

}  // namespace

TEST_CASE("the tolerance falls with a solution that decays", "[parallel]") {
  CHECK(on_line("-dm_plex_box_faces 8 -dg_degree 6 -pde_initial sin(pi*x) -bc_dirichlet 0 "
                "-ts_max_time 2 -monitor_probe 0.5")
            .probes.at(0) == Approx(std::exp(-2 * M_PI * M_PI)).epsilon(0.01).scale(0));
  // 1/u has a linear equation. It is 4 e¹⁵/3 − 1/3 at t = 5, and then returns to 1.
  CHECK(on_line("-dm_plex_box_faces 2 -pde_source u*(1-u) -pde_reaction t<5?4:0 -pde_initial 1 "
                "-ts_max_time 20")
            .solution.value()
            .integral == Approx(3.0 / 7).epsilon(0.005));
}

TEST_CASE("the tolerance follows neither an offset nor a large coefficient") {
  CHECK(on_line("-dm_plex_box_faces 10 -dg_degree 6 -pde_exact 1000+sin(20*t)*sin(pi*x) "
                "-ts_max_time 1 -ts_rtol 1e-5")
            .errors.value()
            .l2 < 2e-4);
  const std::string wall = "-dm_plex_box_faces 30 -ts_max_time 0.1 ";
  CHECK(on_line(wall + "-bc_robin_left 1e10,sin(100*t)").solution.value().integral ==
        Approx(on_line(wall + "-bc_dirichlet_left sin(100*t)").solution.value().integral)
            .margin(2e-4));
}

TEST_CASE("explicit steps stay below their limit of stability", "[parallel]") {
  CHECK(on_line("-dm_plex_box_faces 128 -dm_plex_box_bd periodic -dg_degree 5 -pde_diffusion 0 "
                "-pde_velocity 1 -pde_exact sin(2*pi*(x-t)) -ts_max_time 0.25")
            .errors.value()
            .h1 < 1e-7);
}

TEST_CASE("the user's tolerances and limits hold from the first step") {
  const std::string mode =
      "-dm_plex_box_faces 8 -dg_degree 5 -pde_diffusion 0.1 -pde_source 0 -bc_dirichlet 0 "
      "-pde_exact exp(-0.1*pi^2*t)*sin(pi*x) -ts_max_time 1 ";
  CHECK(on_line(mode + "-ts_atol 0").errors.value().max < 1e-4);
  CHECK(on_line(mode + "-ts_atol 1e-10").errors.value().max < 1e-7);
  CHECK(on_line(mode + "-ts_adapt_dt_max 1e-4 -ts_max_steps 3").time.value().final == Approx(3e-4));
  CHECK_THAT(refusal_of([&] { on_line(mode + "-ts_rtol -1"); }), Contains("negative"));
  CHECK(on_line(mode + "-ts_type beuler -ts_time_step 0.125").time.value().steps == 8);
}

TEST_CASE("bounds leave each method its error control", "[parallel]") {
  const std::string method = GENERATE("cn", "bdf", "arkimex -ts_arkimex_fully_implicit");
  CAPTURE(method);
  // The front goes to 0.21 + 1.2⁹/9 = 0.78.
  const Report report = on_line(
      "-dm_plex_box_faces 20 -pde_velocity t^8 -pde_diffusion 0 -pde_initial x<0.21 -ts_rtol 1e-3 "
      "-bc_dirichlet 1 -ts_max_time 1.2 -dg_bounds 0,1 -monitor_probe 0.62,0.93 -ts_type " +
      method);
  CHECK(report.probes.at(0) > 0.95);
  CHECK(report.probes.at(1) < 0.05);
  CHECK(report.totals.value().unmet() < 1e-6);
}
