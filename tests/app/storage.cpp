// Storage that depends on u.

#include <fmt/format.h>

#include <cmath>

#include "support/halves.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::storage {

using Catch::Contains;

Words line_of(int cells, const std::string& words) {
  return split(fmt::format("-dm_plex_dim 1 -dm_plex_box_faces {} {}", cells, words));
}

TEST_CASE("a step over a narrow peak of the capacity keeps its heat, by any method", "[parallel]") {
  for (const std::string law : {"-pde_capacity 1+2*exp(-((u-5)/1e-4)^2)/(1e-4*sqrt(pi))",
                                "-pde_storage u+(u>5?2:0)", "-pde_capacity u>5&&u<5.001?2001:1"}) {
    for (const std::string steps : {"", "-ts_type beuler -ts_dt 10", "-ts_type bdf",
                                    "-pde_diffusion 0 -ts_type euler -ts_dt 2.5"}) {
      CAPTURE(law, steps);
      const Report report = solve(line_of(2, "-pde_source 1 -ts_max_time 10 " + law + " " + steps));
      CHECK(report.solution.value().integral == Approx(8).epsilon(1e-7));
      CHECK(report.stored.value() == Approx(10).epsilon(1e-7));
    }
  }
}

TEST_CASE("a melting front follows Neumann's solution, in any unit", "[parallel]") {
  // With the Stefan number ½, λ = 0.4647859 and the body has taken up √(4t/π) / erf λ.
  const double taken = 1 / std::sqrt(std::numbers::pi) / std::erf(0.4647859);
  const std::string plain = "-pde_storage u+2*min(max(u/1e-3,0),1) -bc_dirichlet_left 1";
  for (const auto& [words, unit] : std::vector<std::pair<std::string, double>>{
           {plain, 1},
           {plain + " -ts_type beuler -ts_dt 0.005", 1},
           {"-pde_storage 4e6*u+(u>273?8e7:0) -pde_diffusion 4e6 -pde_initial 273 "
            "-bc_dirichlet_left 283",
            4e7}}) {
    CAPTURE(words);
    const Report report = solve(line_of(20, words + " -ts_max_time 0.25"));
    CHECK(report.totals.value().stored == Approx(unit * taken).epsilon(5e-3));
    CHECK(report.totals->unmet() < 1e-6);
    CHECK(report.time.value().steps < 200);
  }
}

TEST_CASE("a sorbing front moves at the speed of its jump, within its bounds", "[parallel]") {
  // Each holds 2 at u = 1, so the front is at ½.
  for (const std::string isotherm : {"u+2*u/(1+u)", "u+u^0.4", "2*sqrt(u)"}) {
    for (const std::string steps : {"", "-ts_type arkimex"}) {
      CAPTURE(isotherm, steps);
      const Report report = solve(line_of(
          20, fmt::format("-pde_storage {} {} -pde_diffusion 2e-3 -pde_velocity 1 -ts_max_time 1 "
                          "-bc_total_flux_left 1 -dg_bounds 0,1 -monitor_probe 0.37,0.63",
                          isotherm, steps)));
      CHECK(report.probes.at(0) == Approx(1).margin(0.01));
      CHECK(report.probes.at(1) == Approx(0).margin(0.01));
      CHECK(report.solution.value().min >= 0);
      CHECK(report.solution->max < 1 + 1e-12);
      CHECK(report.stored.value() == Approx(1).epsilon(1e-5));
    }
  }
}

TEST_CASE("a capacity that varies in space has the integral of its formula", "[parallel]") {
  for (const auto& [capacity, stored] : std::vector<std::pair<std::string, std::string>>{
           {"(1+x)*(2+cos(u))-x*u", "(1+x)*(2*u+sin(u))-x*u^2/2"},
           {"exp((1+x)*u)", "(exp((1+x)*u)-1)/(1+x)"},
           {"x<0.5?1+u^2:3", "x<0.5?u+u^3/3:3*u"}}) {
    CAPTURE(capacity);
    const Words body = line_of(4, "-bc_flux_left 1 -ts_max_time 1 -ts_type beuler -ts_dt 0.5");
    const Report given = solve(body + Words{"-pde_capacity", capacity});
    CHECK(given.stored.value() == Approx(1).epsilon(1e-8));
    CHECK(given.solution.value().max ==
          Approx(solve(body + Words{"-pde_storage", stored}).solution.value().max).epsilon(1e-8));
  }
}

TEST_CASE("a closed body settles where it holds what it did at the start", "[parallel]") {
  // ∫ S is 0.37 · 3 − 0.63 · ½, which a u in the melting range holds.
  const Report cut = solve(line_of(
      10, "-pde_storage u+2*min(max(u/1e-3,0),1) -pde_initial x<0.37?1:-0.5 -ts_max_time 0.01"));
  CHECK(cut.stored.value() == Approx(0.795).epsilon(1e-6));
  // ½ (4 + 4²) = ½ (u + u²) + ½ · 3 · 2u, and a linear storage adds its constant.
  const Report mixed = solve(halves(Shape::triangle) +
                             split("-pde_capacity 7 -pde_storage_near u+u^2 -pde_storage_far 3*u+1 "
                                   "-pde_solubility_far 2 -pde_initial_near 4 -ts_max_time 200"));
  CHECK(mixed.solution.value().min == Approx((std::sqrt(129.0) - 7) / 2).epsilon(1e-6));
  CHECK(mixed.stored.value() == Approx(10.5).epsilon(1e-7));
}

TEST_CASE("the ramp of a jump takes nothing from a body that starts beside it", "[parallel]") {
  for (const auto& [words, stored] : std::vector<std::pair<std::string, double>>{
           {"-pde_storage u+5*(u>0) -pde_initial 1e-9 -bc_robin_left 1,-1", 5},
           {"-pde_storage u+5*(u>=933) -pde_initial 932.999999 -bc_dirichlet_left 934", 933}}) {
    CAPTURE(words);
    const Report report = solve(line_of(8, words + " -ts_max_time 0.01"));
    CHECK(report.stored.value() - report.totals.value().stored == Approx(stored).epsilon(1e-6));
  }
}

TEST_CASE("a comparison that makes no jump leaves a tiny u alone", "[parallel]") {
  const Report report =
      solve(line_of(4, "-pde_storage u>0?3*u:u -pde_source 3e-12 -ts_max_time 1"));
  CHECK(report.solution.value().integral / 1e-12 == Approx(1).epsilon(1e-8));
}

TEST_CASE("a storage may use t, and has its part in the fine scales' balance", "[parallel]") {
  const Report report = solve(line_of(
      8, "-pde_storage (1+t)*(u+x*u^3) -pde_exact sin(3*x+t) -ts_max_time 1 -monitor_fine_scales"));
  CHECK(report.errors.value().max < 5e-4);
  CHECK(report.fine_scales.value().flux_residual_max < 1e-9);
}

TEST_CASE("a storage that does not rise is refused with its place", "[parallel]") {
  const auto refusal = [](const std::string& words) {
    return refusal_of([&] { solve(line_of(4, "-ts_max_time 1 " + words)); });
  };
  CHECK_THAT(refusal("-pde_storage 1-u"), Contains("-pde_storage falls or is level"));
  CHECK_THAT(refusal("-pde_storage u*(1-u) -bc_dirichlet 1"),
             Contains("falls with u above u = 0.5 in cell"));
  CHECK_THAT(refusal("-pde_storage u+(x>0.75?-2:1)*u^3 -pde_initial 1"), Contains("(0.875, 0, 0)"));
  CHECK_THAT(refusal("-pde_capacity 1-u -pde_source 1"), Contains("is negative above u = 1,"));
  CHECK_THAT(refusal("-pde_storage min(u,0.5) -pde_source 1"), Contains("is level"));
  CHECK_THAT(refusal("-pde_storage u/(1+u) -pde_source 2"), Contains("is level"));
  CHECK_THAT(refusal("-pde_storage log(u)"), Contains("has no value at u = 0"));
  CHECK_THAT(refusal("-pde_storage u^3 -pde_capacity 2"), Contains("Give one of them"));
  CHECK_THAT(refusal("-pde_capacity 1+u*t"), Contains("uses both u and t"));
}

}  // namespace vmsdg::test::storage
