#include <catch2/catch.hpp>

#include "monitors/totals_meter.hpp"
#include "support/findings.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

TEST_CASE("the totals are the integrals in time of the balance", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_cell triangle -dm_plex_box_faces 3,3 -pde_reaction 1 -pde_capacity 2 "
                  "-pde_exact (1+x)*(1+t^2) -ts_max_time 1"));
  const Totals& totals = report.totals.value();
  CHECK(totals.source == Approx(5).epsilon(1e-4));
  CHECK(totals.sink == Approx(2).epsilon(1e-4));
  CHECK(totals.stored == Approx(3).epsilon(1e-4));
  CHECK(totals.outflow == Approx(0).margin(1e-3));
  const auto left = std::ranges::find(totals.boundary_flux, "left", &GroupFlux::group);
  REQUIRE(left != totals.boundary_flux.end());
  CHECK(left->flux == Approx(4.0 / 3).epsilon(1e-3));
  CHECK(totals.unmet() < 1e-8);
  CHECK(report.stored.value() == Approx(6).epsilon(1e-4));
}

TEST_CASE("the totals show what poor solves have lost, long before the end", "[parallel]") {
  const std::string pulse =
      "-dm_plex_box_faces 6,6 -pde_source (t<0.2)*(x<0.5) -ts_type beuler -ts_dt 0.1 "
      "-ts_max_time 1 ";
  CHECK(solve(split(pulse)).totals.value().unmet() < 1e-8);
  const Report poor = solve(split(pulse + "-snes_type ksponly -ksp_type preonly -pc_type jacobi"));
  CHECK(poor.balance.value().unmet < 1e-8);
  CHECK(poor.totals.value().unmet() > 0.5);
  CHECK_THAT(poor.warnings.at(0), Contains("over the run") && Contains("-ksp_"));
}

TEST_CASE("one insulated cell at rest gets no warning of its balance", "[parallel]") {
  const Report report = solve(split("-dm_plex_dim 1 -pde_source t<1 -ts_max_time 2000"));
  CHECK(report.solution.value().integral == Approx(1).epsilon(1e-6));
  CHECK(report.warnings.empty());
}

TEST_CASE("a method that does not conserve is named for what the totals leave") {
  const Totals lossy{.source = 1, .stored = 0.99, .most_held = 1, .turnover = 1};
  Scheme scheme;
  take_warnings();
  scheme.traits.conserves = false;
  warn_if_unmet(lossy, scheme);
  CHECK_THAT(take_warnings().at(0), Contains("does not conserve"));
}
