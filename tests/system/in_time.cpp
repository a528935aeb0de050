#include <fmt/format.h>

#include "support/shared_folder.hpp"
#include "system/systems.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("a closed vessel keeps its atoms to round-off", "[parallel]") {
  const std::string steps = GENERATE("", "-ts_type bdf -ts_dt 0.05", "-ts_type rk");
  const Report report = solve_quietly(
      square +
      "-unknowns A,B,C -pde_source -9*A*B -C_pde_source 9*A*B -A_pde_initial 1+cos(pi*x) "
      "-B_pde_initial 1+y^2 -B_dg_degree 3 -C_dg_degree 1 -pde_diffusion 0.002 -ts_max_time 0.2 " +
      steps);
  CHECK(integral_of(report, 2) > 0.3);
  CHECK(integral_of(report, 0) + integral_of(report, 2) == Approx(1).epsilon(1e-13));
  CHECK(integral_of(report, 1) + integral_of(report, 2) == Approx(4 / 3.0).epsilon(1e-13));
  CHECK(report.unknowns[0].totals.value().source ==
        Approx(-report.unknowns[2].totals.value().source).epsilon(1e-13));
}

TEST_CASE("linear stages that are solved to the tolerance conserve to round-off", "[parallel]") {
  const Report report = solve_quietly(
      "-dm_plex_box_faces 4,4 -unknowns A,B -A_pde_initial x<0.5 -A_pde_source B-2*A "
      "-B_pde_source 2*A-B -B_pde_diffusion 1e-2 -ts_max_time 1 -pc_type mg");
  CHECK(integral_of(report, 1) == Approx((1 - std::exp(-3)) / 3).epsilon(1e-5));
  CHECK(integral_of(report, 0) + integral_of(report, 1) == Approx(0.5).epsilon(1e-13));
}

TEST_CASE("the end of a chain, which starts as a high power of t, is accurate", "[parallel]") {
  std::string words = "-dm_plex_dim 1 -dm_plex_box_faces 2 -unknowns c0,c1,c2,c3,c4,c5 ";
  for (int i = 1; i < 6; ++i) words += fmt::format("-c{}_pde_source c{} ", i, i - 1);
  const Report report =
      solve_quietly(words + "-c0_pde_initial 1 -pde_reaction 1 -ts_max_time 1 " +
                    GENERATE("-pde_diffusion 0", "-pde_diffusion 1",
                             "-ts_type bdf -ts_dt 0.0025 -ts_adapt_type none -ts_bdf_order 3"));
  CHECK(integral_of(report, 5) == Approx(std::exp(-1) / 120).epsilon(3e-4));
  CHECK(report.time.value().steps <= 500);
}

TEST_CASE("a source that a partner switches on starts on time", "[parallel]") {
  const Report report = solve_quietly(line +
                                      "-unknowns T,C -T_pde_source 1 -C_pde_source T>0.6 "
                                      "-ts_max_time 1 -C_pde_initial " +
                                      GENERATE("0", "300"));
  CHECK(std::fmod(integral_of(report, 1), 300) == Approx(0.4).epsilon(1e-3));
}

TEST_CASE("Robertson's stiff reactions take few steps, also without diffusion", "[parallel]") {
  const Report report = solve_quietly(
      "-dm_plex_dim 1 -dm_plex_box_faces 1 -dg_degree 1 -unknowns A,B,C -A_pde_initial 1 "
      "-A_pde_source -0.04*A+1e4*B*C -B_pde_source 0.04*A-1e4*B*C-3e7*B^2 -C_pde_source 3e7*B^2 "
      "-pde_diffusion 0 -ts_max_time 40");
  // Hairer and Wanner's values.
  CHECK(integral_of(report, 0) == Approx(0.7158271).epsilon(1e-4));
  CHECK(integral_of(report, 1) == Approx(9.185535e-6).epsilon(1e-4));
  CHECK(report.time.value().steps < 400);
}

TEST_CASE("every kind of step takes an unknown without storage", "[parallel]") {
  const std::string steps = GENERATE("", "-ts_type arkimex", "-ts_type cn -ts_dt 0.005",
                                     "-ts_type theta -ts_dt 0.005", "-ts_type bdf -ts_dt 0.002",
                                     "-ts_type rosw", "-ts_type alpha -ts_dt 0.005", "-ts_type rk");
  // s = c², so c′ = −c² and c = 1/(1 + t).
  const Report report = solve_quietly(
      "-dm_plex_dim 1 -dm_plex_box_faces 2 -dg_degree 1 -unknowns c,s -c_pde_initial 1 "
      "-c_pde_source -s -s_pde_capacity 0 -s_pde_reaction 1 -s_pde_source c^2 -ts_max_time 0.25 " +
      steps);
  CHECK(integral_of(report, 0) == Approx(0.8).epsilon(1e-4));
  CHECK(integral_of(report, 1) == Approx(std::pow(integral_of(report, 0), 2)).epsilon(1e-7));
  CHECK(report.unknowns[1].totals.value().source == Approx(0.2).epsilon(1e-3));
  CHECK(report.unknowns[1].totals->stored == 0);
}

TEST_CASE("a tracer in a computed flow keeps what the well puts in", "[parallel]") {
  const auto [flow, water] = GENERATE(table<std::string, double>(
      {{"-p_pde_capacity 0 -p_pde_point_source .51,.47,1", 0.01},
       {"-p_pde_capacity 0 -p_pde_source 1 -p_dg_method hdg", 0.01},
       {"-p_pde_capacity 0 -p_pde_point_source .51,.47,t<0.004?2:1", 0.014}}));
  const Report report = solve_quietly(
      square + flow +
      " -unknowns p,c -p_bc_dirichlet 0 -c_pde_velocity p_total_flux_x,p_total_flux_y "
      "-c_pde_injected 1 -c_pde_diffusion 1e-3 -ts_max_time 0.01");
  const Totals& tracer = report.unknowns[1].totals.value();
  CHECK(integral_of(report, 1) + tracer.outflow == Approx(water).epsilon(1e-8));
  CHECK(report.unknowns[0].totals.value().outflow == Approx(water).epsilon(1e-8));
}

TEST_CASE("a pressure that does not change is solved once") {
  const auto system = system_on(
      box({}),
      "-unknowns c,p,q,h -p_pde_capacity 0 -q_pde_capacity 0 -h_pde_capacity 0 -bc_dirichlet x "
      "-q_pde_source c -p_pde_source h -c_pde_source p -ts_max_time 1");
  CHECK(system->plan().steady == std::vector<std::vector<int>>{{3}, {1}});
  CHECK(system->plan().stepped == std::vector{0, 2});
}

TEST_CASE("an initial value may use other unknowns", "[parallel]") {
  const Report report = solve_quietly(
      line +
      "-unknowns d,c,T -T_pde_capacity 0 -T_bc_dirichlet 1+x -c_pde_initial T -d_pde_initial 3-c^2 "
      "-ts_max_time 1e-3");
  CHECK(integral_of(report, 0) == Approx(2 / 3.0).epsilon(1e-10));
}

TEST_CASE("a system goes on from a saved run, and is measured in one", "[parallel]") {
  const SharedFolder folder;
  const std::string file = (folder.path / "half.h5").string();
  const std::string problem =
      square +
      "-unknowns p,s,A -p_pde_capacity 0 -p_bc_dirichlet -x -s_pde_capacity 0 -s_pde_source A "
      "-s_bc_dirichlet 0 -A_pde_velocity p_total_flux_x,p_total_flux_y -A_pde_reaction 9*s "
      "-A_pde_initial 1 -A_pde_diffusion 0.1 -A_dg_degree 3 -A_bc_total_flux_left 1 ";
  const Report whole = solve_quietly(problem + "-ts_max_time 0.1");
  const Report half = solve_quietly(problem + "-ts_max_time 0.05 -output " + file);
  const Report loaded = solve({"-load", file});
  const Report resumed = solve_quietly("-restart " + file + " -ts_max_time 0.1");
  for (int unknown = 0; unknown < 3; ++unknown) {
    const auto outflow = [&](const Report& run) {
      return run.unknowns[unknown].totals.value().boundary_flux.at(1).flux;
    };
    CHECK(integral_of(resumed, unknown) == Approx(integral_of(whole, unknown)).epsilon(1e-5));
    CHECK(outflow(resumed) == Approx(outflow(whole)).epsilon(1e-4));
    CHECK(flux_through(loaded.unknowns[unknown], "right") ==
          Approx(flux_through(half.unknowns[unknown], "right")).epsilon(1e-9));
  }
}

TEST_CASE("a reference solution estimates the error of each unknown", "[parallel]") {
  const Report report = solve_quietly(
      square +
      "-unknowns A,B -A_pde_exact exp(x-t) -B_pde_exact cos(y+t) -pde_reaction A*B "
      "-dg_degree 1 -monitor_reference_degree 3 -ts_max_time 0.05 -ts_type cn -ts_dt 0.01");
  for (const Report& own : report.unknowns)
    CHECK(own.estimate.value().l2 == Approx(own.errors.value().l2).epsilon(0.05));
}

TEST_CASE("no step passes over a window in another unknown", "[parallel]") {
  const std::string ramp = line + "-unknowns A,B -A_pde_source 1 -ts_max_time 1 ";
  for (const auto& [words, expected] :
       {std::pair{"-B_pde_source (A>0.5)*(A<0.51)", 0.01},
        {"-B_pde_source exp(-((A-0.5)/0.003)^2)", 0.003 * std::sqrt(M_PI)},
        {"-B_pde_initial 1 -B_pde_reaction 10*(A>0.72&&A<0.78)", std::exp(-0.6)},
        {"-B_bc_flux_left (A>0.5)*(A<0.6)", 0.1}}) {
    CAPTURE(words);
    CHECK(integral_of(solve(split(ramp + words)), 1) == Approx(expected).epsilon(2e-3));
  }
}

TEST_CASE("an unknown that has died out needs no balance", "[parallel]") {
  const Report report =
      solve_quietly(line +
                    "-unknowns A,B -A_pde_capacity 0 -A_bc_dirichlet_left t>0.5&&t<0.51 "
                    "-A_bc_dirichlet_right 0 -B_pde_source A -ts_max_time 1");
  CHECK(integral_of(report, 1) == Approx(0.005).epsilon(1e-4));
}

TEST_CASE("a formula without a value names its own equation", "[parallel]") {
  const Report report = solve(
      split(line + "-unknowns A,B -A_pde_source sqrt(B) -B_bc_dirichlet_left 1 -ts_max_time 0.1"));
  CHECK_THAT(report.solver.value().failure, Catch::Contains("a formula for A is not a number"));
}

TEST_CASE("a reaction may be switched on and off", "[parallel]") {
  const Report report = solve_quietly(
      line + "-unknowns A,B -pde_initial 1 -pde_source -(t>0.2)*(t<0.7)*2*A*B -ts_max_time 1");
  CHECK(integral_of(report, 0) == Approx(0.5).epsilon(1e-4));
}
