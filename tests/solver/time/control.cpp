#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

const std::string rod = "-dm_plex_dim 1 -dm_plex_box_faces 8 -dg_degree 5 ";

Report on_rod(const std::string& words) { return solve(split(rod + words)); }

}  // namespace

TEST_CASE("the default steps do not depend on the units of u and t", "[parallel]") {
  const auto in_units = [](double size, double zero, double second) {
    const Report report = on_rod(
        fmt::format("-pde_exact {1}+{0}*sin(pi*x)*exp(-pi^2*t/{2}) -pde_source 0 -pde_capacity {2} "
                    "-ts_max_time {3}",
                    size, zero, second, 0.2 * second));
    CHECK(report.errors.value().max < 1e-4 * size);
    CHECK(report.warnings.empty());
    return report.time.value().steps;
  };
  const int steps = in_units(1, 0, 1);
  CHECK(in_units(1e-20, 0, 1e-12) == Approx(steps).margin(1));
  CHECK(in_units(1e12, 0, 1e15) == Approx(steps).margin(1));
  CHECK(in_units(0.01, 300, 1) == Approx(steps).margin(1));
}

TEST_CASE("inexact solves do not shorten the steps from a uniform temperature", "[parallel]") {
  const std::string heated =
      "-dm_plex_box_faces 12,2 -dm_plex_box_upper 0.03,0.005 -dg_degree 3 -pde_initial 300 "
      "-pde_source x<0.01?1e6:0 -pde_capacity x<0.01?3.45e6:1.5e5 -bc_flux 0 "
      "-pde_diffusion x<0.01?401-0.07*(u-300):0.015 -ts_max_time 0.003 ";
  CHECK(solve(split(heated + "-pc_type mg")).time.value().steps <=
        2 * solve(split(heated + "-pc_type lu")).time.value().steps);
}

TEST_CASE("the default method is explicit for transport and implicit for diffusion") {
  const std::string wave = "-pde_exact sin(3*(x-t)) -pde_velocity 1 -ts_max_time 0.5 ";
  const Report carried = on_rod(wave + "-pde_diffusion 0");
  const Report diffused = on_rod(wave + "-pde_diffusion 1");
  CHECK_THAT(carried.time.value().method, Contains("explicit"));
  CHECK_THAT(diffused.time.value().method, Contains("implicit"));
  CHECK(carried.errors.value().max < 1e-4);
  CHECK(diffused.errors.value().max < 1e-4);
}

TEST_CASE("a short pulse in a long run is not stepped over", "[parallel]") {
  const std::string insulated = "-bc_flux 0 -pde_initial 0 -ts_max_time 100 ";
  CHECK(on_rod(insulated + "-pde_source (t>61.3&&t<61.31)*200*x").solution.value().integral ==
        Approx(1).epsilon(1e-4));
  CHECK(on_rod(insulated + "-bc_flux_left exp(-((t-37)/0.01)^2)").solution.value().integral ==
        Approx(0.01 * std::sqrt(M_PI)).epsilon(1e-4));
}

TEST_CASE("errors are measured at the last time, also if no other formula uses t") {
  const Report report = on_rod(
      "-pde_exact sin(pi*x)*exp(-pi^2*t) -pde_source 0 -bc_dirichlet 0 -ts_max_time 0.1 "
      "-monitor_fine_scales");
  CHECK(report.errors.value().max < 1e-4);
  CHECK(report.balance.value().storage ==
        Approx(-2 * M_PI * std::exp(-0.1 * M_PI * M_PI)).epsilon(1e-3));
  CHECK(report.fine_scales.value().flux_residual_max < 1e-9);
}

TEST_CASE("a run that settles reaches the steady answer, with each model", "[parallel]") {
  const std::string model = GENERATE("", "-vms_volume tau", "-vms_volume tau_gamma",
                                     "-vms_volume green", "-vms_boundary layer");
  const std::string flow = GENERATE("-pde_velocity 1 ", "-pde_flux u^2/2 ");
  CAPTURE(model, flow);
  const Words problem = split(
      "-dm_plex_dim 1 -dm_plex_box_faces 8 -dg_degree 1 -pde_diffusion 0.02 -pde_source 1 "
      "-bc_dirichlet_left 1 -bc_dirichlet_right 0.5 -pde_initial 1 -monitor_probe 0.95 " +
      flow + model);
  const Report steady = solve(problem);
  const Report settled = solve(problem + split("-ts_max_time 100"));
  CHECK(steady.balance.value().outflow == Approx(1).epsilon(1e-6));
  CHECK(settled.totals.value().unmet() < 1e-6);
  CHECK(settled.probes.at(0) == Approx(steady.probes.at(0)).epsilon(1e-6));
  CHECK(settled.solution.value().integral ==
        Approx(steady.solution.value().integral).epsilon(1e-6));
}

TEST_CASE("the models' residual has the storage, so they leave a solution of the space alone") {
  for (const std::string model : {"-vms_volume tau", "-vms_volume green", "-vms_boundary layer"}) {
    CAPTURE(model);
    const Report report = solve(split(
        "-dm_plex_dim 1 -dm_plex_box_faces 5 -dg_degree 1 -pde_diffusion 0.01 -pde_flux u^2/2 "
        "-pde_capacity 3 -pde_exact 1+x/2+t -ts_type beuler -ts_dt 0.1 -ts_max_time 0.3 " +
        model));
    CHECK(report.errors.value().max < 1e-7);
  }
}

TEST_CASE("a run that blows up or is unstable fails, and says what to change", "[parallel]") {
  const Report burning = on_rod("-bc_flux 0 -pde_initial 1 -pde_source u^2 -ts_max_time 2");
  CHECK_FALSE(burning.solver.value().converged);
  CHECK_THAT(burning.solver->failure, Contains("blow"));
  CHECK(burning.time.value().final == Approx(1).epsilon(1e-3));

  const Report unstable =
      on_rod("-bc_dirichlet 0 -pde_initial x -ts_type euler -ts_dt 1e-3 -ts_max_time 0.01");
  CHECK_FALSE(unstable.solver.value().converged);
  CHECK_THAT(unstable.solver->failure, Contains("-ts_dt"));
}

TEST_CASE("what does not go with time is refused with its reason") {
  const auto refusal = [](const std::string& words) {
    return refusal_of([&] { on_rod("-bc_dirichlet 0 " + words); });
  };
  CHECK_THAT(refusal("-pde_source t"), Contains("-ts_max_time"));
  CHECK_THAT(refusal("-pde_capacity 2"), Contains("-ts_max_time"));
  CHECK_THAT(refusal("-ts_max_time 1 -pde_capacity x-0.5"), Contains("above zero"));
  CHECK_THAT(refusal("-ts_max_time 1 -ts_type euler"), Contains("-ts_dt"));
  CHECK_THAT(refusal("-ts_max_time 1 -ts_type pseudo"), Contains("arkimex"));
  CHECK_THAT(refusal("-ts_max_time 1 -dg_bounds 1,0"), Contains("below"));
}
