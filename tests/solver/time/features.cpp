// What falls between the stages of a step. The bodies are insulated, so they hold all they got.

#include <catch2/catch.hpp>

#include "solver/time/pace.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

const double root_of_pi = std::sqrt(M_PI);

double held_after(const std::string& words) {
  const Report report = solve(split(words));
  CHECK(report.warnings.empty());
  CHECK(report.totals.value().unmet() < 1e-6);
  return report.solution.value().integral;
}

double held_in_rod(const std::string& words) {
  return held_after("-dm_plex_dim 1 -dm_plex_box_faces 8 " + words);
}

}  // namespace

TEST_CASE("a source that moves through the body leaves all its heat", "[parallel]") {
  CHECK(held_in_rod("-pde_source exp(-((x+5-t)/0.05)^2) -ts_max_time 100") ==
        Approx(0.05 * root_of_pi).epsilon(1e-4));
  CHECK(held_in_rod("-pde_source exp(-((x+1-t)/0.02)^2) -ts_max_time 100") ==
        Approx(0.02 * root_of_pi).epsilon(1e-4));
}

TEST_CASE("a flash, and a spot that passes over a face, leave all their heat") {
  CHECK(held_in_rod("-pde_initial 20 -pde_source 100*exp(-((x-0.5)/0.1)^2-((t-7)/0.1)^2) "
                    "-ts_max_time 10") == Approx(20 + M_PI).margin(1e-3));
  CHECK(held_after("-dm_plex_box_faces 4,1 -dm_plex_box_upper 1,0.25 -pde_diffusion 0.01 "
                   "-bc_flux_top exp(-((x-(t-40))/0.1)^2) -ts_max_time 100") ==
        Approx(0.1 * root_of_pi).epsilon(3e-4));
}

TEST_CASE("pulses count in full, however short and however many") {
  CHECK(held_in_rod("-pde_source mod(t,0.1)<1e-8?1e8:0 -ts_max_time 0.45") ==
        Approx(5).epsilon(1e-4));
  CHECK(held_in_rod("-pde_source (t<1e-8?1e8:0)+(t>7&&t<7.01?100:0) -ts_max_time 10") ==
        Approx(2).epsilon(1e-4));
  CHECK(held_in_rod("-pde_source max(0,sin(2*pi*t)) -ts_max_time 50") ==
        Approx(50 / M_PI).epsilon(3e-4));
  // The sine is flat there, so its round-off blurs the times of these jumps.
  CHECK(held_in_rod("-pde_source 1e3*(sin(1000*t)>0.9999) -ts_max_time 0.1") ==
        Approx(16 * 2 * std::acos(0.9999)).epsilon(1e-4));
}

TEST_CASE("a run that ends on a jump of its data has the fluxes of before", "[parallel]") {
  const auto flux_at = [](const std::string& end) {
    return solve(split("-dm_plex_dim 1 -dm_plex_box_faces 8 -bc_dirichlet_left mod(t,1)<0.5 "
                       "-ts_max_time " +
                       end))
        .balance.value()
        .outflow;
  };
  CHECK(flux_at("1") == Approx(flux_at("0.999999")).epsilon(1e-3));
  CHECK(flux_at("1.5") == Approx(flux_at("1.499999")).epsilon(1e-3));
}

TEST_CASE("a narrow feature in u is not stepped over", "[parallel]") {
  // dt/du = 1 + 5 exp(…), so the feature takes √π of the time.
  CHECK(held_in_rod("-pde_source 1/(1+5*exp(-((u-5)/0.2)^2)) -ts_max_time 10") ==
        Approx(10 - root_of_pi).epsilon(3e-4));
}

TEST_CASE("a rejected explicit step leaves u as it was", "[parallel]") {
  const std::string bump =
      "-dm_plex_dim 1 -dm_plex_box_faces 30 -dm_plex_box_bd periodic -pde_flux (t>1)*u^2/2 "
      "-pde_diffusion 0 -pde_initial 1+sin(2*pi*x) -ts_max_time 1.1 ";
  CHECK(held_after(bump + "-ts_type rk") == Approx(1).epsilon(1e-10));
}

TEST_CASE("fixed steps warn of what they pass over, and of nothing else", "[parallel]") {
  const auto warnings = [](const std::string& source) {
    return solve(split("-dm_plex_dim 1 -dm_plex_box_faces 8 -ts_type beuler -ts_dt 1 "
                       "-ts_max_time 10 -pde_source " +
                       source))
        .warnings;
  };
  for (const char* source : {"exp(-((t-3.5)/0.01)^2)", "exp(-((x+7-2*t)/0.05)^2)"}) {
    CAPTURE(source);
    const std::vector<std::string> said = warnings(source);
    REQUIRE(said.size() == 1);
    CHECK_THAT(said[0], Contains("-pde_source") && Contains("-ts_dt"));
  }
  for (const char* source : {"t>3.5", "sin(x-t/5)", "exp(-((x-t/20)/0.1)^2)"}) {
    CAPTURE(source);
    CHECK(warnings(source).empty());
  }
}

TEST_CASE("steps that would never reach the end are noticed once, unless they grow") {
  const auto crawls = [](double step, double growth) {
    Pace pace;
    int count = 0;
    for (int i = 0; i < 10000; ++i) count += pace.follow(step *= growth, 1).has_value() ? 1 : 0;
    return count;
  };
  CHECK(crawls(1e-9, 1) == 1);
  CHECK(crawls(1e-5, 1) == 0);
  CHECK(crawls(1e-12, 1.001) == 0);
}

TEST_CASE("a run that crawls says so, with the time that it would take") {
  const Report report =
      solve(split("-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_initial x -ts_type rk "
                  "-ts_max_time 1e9 -ts_max_steps 2100"));
  CHECK_THAT(report.warnings.at(0), Contains("would take") && Contains("arkimex"));
}
