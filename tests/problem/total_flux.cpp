// -bc_total_flux: closed walls, inlets and baffles.

#include <fmt/format.h>

#include <cmath>

#include "support/halves.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::total_flux {

using Catch::Contains;

namespace {

Report on_line(const std::string& words) {
  return solve(mesh_option(BoxSpec{Shape::segment, 20}) + split(words));
}

}  // namespace

TEST_CASE("a closed column settles to its exponential, in time and by its mean", "[parallel]") {
  for (const std::string drift : {"-pde_velocity -1", "-pde_flux -u"}) {
    for (const std::string course : {"-pde_mean 1", "-pde_initial 1 -ts_max_time 20"}) {
      CAPTURE(drift, course);
      const Report report = on_line("-pde_diffusion 0.2 -bc_total_flux 0 " + drift + " " + course);
      CHECK(report.solution.value().max == Approx(5 / (1 - std::exp(-5))).epsilon(1e-4));
      CHECK(report.solution->integral == Approx(1).epsilon(1e-9));
      CHECK(flux_through(report, "left") == Approx(0).margin(1e-13));
      CHECK(report.warnings.empty());
    }
  }
}

TEST_CASE("an inlet lets in what it is given, with or without diffusion") {
  // Danckwerts' reactor, at Pe = 10 and Da = 1.
  const double root = std::sqrt(1.4);
  const double leaving =
      4 * root * std::exp(5) /
      (std::pow(1 + root, 2) * std::exp(5 * root) - std::pow(1 - root, 2) * std::exp(-5 * root));
  const std::string reactor =
      "-pde_velocity 1 -pde_reaction 1 -bc_total_flux_left 1 -pde_diffusion ";
  for (const auto& [nu, out] : {std::pair{"0.1", leaving}, {"0", std::exp(-1)}}) {
    const Report report = on_line(reactor + nu);
    CHECK(flux_through(report, "left") == Approx(-1).epsilon(1e-13));
    CHECK(flux_through(report, "right") == Approx(out).epsilon(1e-6));
  }
  const Report fed =
      on_line("-pde_flux u^2/2+u -pde_diffusion 0 -bc_total_flux_left 4*t -ts_max_time 0.1");
  CHECK(fed.stored.value() == Approx(0.02).epsilon(1e-6));
  const Report drained =
      on_line("-pde_velocity 1 -pde_diffusion 1e-5 -bc_total_flux_left 3 -bc_total_flux_right -u");
  CHECK(drained.solution.value().min == Approx(3).epsilon(1e-8));
  CHECK(drained.warnings.empty());
}

TEST_CASE("a layer that is too thin for the mesh stays bounded, and gets a warning") {
  for (const std::string drift : {"-pde_velocity -1", "-pde_flux -u"}) {
    const Report report = on_line(
        "-dg_degree 4 -pde_diffusion 1e-4 -bc_total_flux 0 -pde_initial 1 -ts_max_time 2 " + drift);
    // That of a sheet on the face is (p + 1)²/h.
    CHECK(report.solution.value().max == Approx(500).epsilon(0.1));
    CHECK(report.solution->integral == Approx(1).epsilon(1e-9));
    REQUIRE(report.warnings.size() == 1);
    CHECK_THAT(report.warnings[0], Contains("thinner"));
  }
  for (const std::string scheme : {"-dg_method ip", "-dg_method ldg", "-vms_boundary layer"}) {
    const Report smooth = solve(mesh_option(BoxSpec{Shape::triangle, 3}) +
                                split("-pde_exact 1+x*y -pde_diffusion 1e-3 -pde_velocity 1,0.5 "
                                      "-bc_total_flux_top 1e-3*x-0.5*(1+x) " +
                                      scheme));
    CHECK(smooth.errors.value().max < 1e-8);
    CHECK(smooth.warnings.empty());
  }
}

TEST_CASE("multigrid stays quick where a flow runs against a closed wall", "[parallel]") {
  const Report report = solve(
      mesh_option(BoxSpec{Shape::quadrilateral, 50}) +
      split(
          "-pde_diffusion 0.02 -pde_velocity 1,0 -pde_source y-0.5 -bc_total_flux 0 -pde_mean 1"));
  CHECK(report.solver.value().iterations < 20);
  CHECK(report.warnings.empty());
}

TEST_CASE("a total flux on interior faces makes a baffle", "[parallel]") {
  const Report report = solve(halved_box(Shape::triangle) +
                              split("-dg_degree 5 -pde_velocity 1,0 -bc_total_flux_seam 0"));
  CHECK(out_of(report, "near") == Approx(0).margin(1e-12));
  CHECK(report.solution.value().max == Approx(10 * std::exp(0.5)).epsilon(1e-6));
}

TEST_CASE("a total flux that leaves u open, or that nothing can hold, is refused", "[parallel]") {
  const auto refusal = [](const std::string& words) {
    return refusal_of([&] { solve(mesh_option(BoxSpec{}) + split(words)); });
  };
  for (const std::string flow :
       {"-pde_velocity 1,0", "-pde_flux u^2,0", "-pde_velocity 1+x,0 -pde_reaction 1"})
    CHECK_THAT(refusal("-bc_total_flux_left 0 -bc_total_flux_right 0 " + flow),
               Contains("-pde_mean"));
  CHECK_THAT(refusal("-bc_total_flux 0"), Contains("-pde_mean"));
  CHECK_THAT(refusal("-bc_total_flux_left 1 -pde_velocity 1,0 -pde_mean 1"),
             Contains("no term fixes"));
  CHECK_THAT(refusal("-bc_total_flux 0 -pde_velocity x,0 -pde_mean 1"), Contains("divergence"));
  CHECK_THAT(refusal("-bc_total_flux 1 -pde_velocity 1,0 -pde_mean 1"), Contains("do not balance"));
  CHECK_THAT(refusal("-bc_total_flux 0 -pde_velocity 1,0 -pde_diffusion 0 -ts_max_time 1"),
             Contains("flow leaves"));
}

}  // namespace vmsdg::test::total_flux
