// -pde_solubility: u/K is continuous, and so is the total flux.

#include <fmt/format.h>

#include <cmath>
#include <numbers>

#include "support/halves.hpp"
#include "support/refusal.hpp"

namespace vmsdg::test::solubility {

using Catch::Contains;

namespace {

/// u = 2 and σ = 1 on the near side of the seam, for a = 1 and ν = 1; and u = 10 on the far side.
constexpr const char* carried = "(x<0.5?1.5+x:5.5+9*x)";

void check_polynomial(const Words& words) {
  CAPTURE(words);
  const Report report = solve(words + split("-pde_solubility_far 5"));
  CHECK(report.errors.value().max < 1e-7);
  CHECK(report.balance.value().unmet < 1e-8);
}

}  // namespace

TEST_CASE("solubilities act as conductances in series, at any ratio", "[parallel]") {
  for (const Shape shape : all_shapes) {
    for (const double k : {5.0, 1e-22, 1e6}) {
      CAPTURE(reference_cell(shape).name, k);
      const Words box = halved_box(shape) + split(fmt::format("-pde_solubility_far {}", k));
      CHECK(flux_through(solve(box), "right") / (10 / (0.5 + 2 / k)) == Approx(1).epsilon(1e-8));
      CHECK(flux_through(solve(box + split("-bc_contact_seam 0.4")), "right") /
                (10 / (3 + 2 / k)) ==
            Approx(1).epsilon(1e-8));
    }
  }
  // The same in atoms. One solubility for all still counts at a contact.
  const Report atoms =
      solve(halved_box(Shape::triangle) +
            split("-pde_solubility 1e22 -bc_dirichlet_left 1e23 -bc_contact_seam 4e21"));
  CHECK(flux_through(atoms, "right") == Approx(2e22).epsilon(1e-8));
}

TEST_CASE("a flow between solubilities keeps the total flux, under every scheme", "[parallel]") {
  const Words box = halves(Shape::triangle) + Words{"-pde_exact", carried};
  for (const std::string scheme :
       {"", "-dg_method nipg", "-dg_method br2", "-dg_method brezzi97",
        "-dg_method ldg -dg_ldg_beta 0.3,0.1", "-dg_flux central", "-vms_volume green",
        "-pc_type mg", "-pde_velocity x<9?1:0,0", "-adapt_tolerance 1e-6"})
    check_polynomial(box + split("-pde_velocity 1,0 " + scheme));
  check_polynomial(box + split("-pde_flux u,0"));
  check_polynomial(box + split("-pde_velocity 1,0 -pde_diffusion_far u/10 -pde_reaction u"));
  check_polynomial(box + split("-pde_flux_near u^2/2,0 -pde_velocity_far 1,0"));
  check_polynomial(halves(Shape::segment) + Words{"-pde_exact", carried} +
                   split("-pde_velocity 1 -bc_strong"));
  for (const std::string steps :
       {"-ts_max_time 0.001 -ts_type rk", "-ts_max_time 1 -ts_type arkimex"})
    check_polynomial(
        box + split(fmt::format("-pde_velocity 1,0 -pde_exact (1+t)*{} {}", carried, steps)));

  const Report scales =
      solve(box + split("-pde_solubility_far 5 -pde_velocity 1,0 -monitor_fine_scales"));
  CHECK(scales.fine_scales.value().interface_max < 1e-7);
}

TEST_CASE(
    "without diffusion the flow carries u through, and a thin layer that holds much is told of") {
  const Words box = halved_box(Shape::quadrilateral) + split("-pde_velocity 1,0");
  const Report plain =
      solve(box + split("-pde_diffusion 0 -pde_diffusion_far 0 -pde_solubility_far 5"));
  CHECK(plain.solution.value().integral == Approx(10).epsilon(1e-10));
  CHECK(plain.warnings.empty());
  const Report piled = solve(box + split("-pde_diffusion 1e-3 -pde_solubility_far 1e-6"));
  REQUIRE(!piled.warnings.empty());
  CHECK_THAT(piled.warnings[0], Contains("lower solubility"));
}

TEST_CASE("a closed body shares its content out by the solubilities", "[parallel]") {
  for (const std::string course :
       {"-pde_mean 0.5", "-pde_initial_near 1 -ts_max_time 10 -dg_bounds 0,inf"}) {
    const Report report = solve(halves(Shape::triangle) + split("-pde_solubility_far 4 " + course));
    CHECK(report.solution.value().min == Approx(0.2).epsilon(1e-5));
    CHECK(report.solution->max == Approx(0.8).epsilon(1e-5));
  }
}

TEST_CASE("bounds that a soluble material may pass get a warning", "[parallel]") {
  const auto warnings = [](const std::string& words) {
    return solve(halved_box(Shape::segment) + split(words)).warnings;
  };
  const auto tight = warnings("-pde_solubility_far 5 -dg_bounds 0,10");
  REQUIRE(tight.size() == 1);
  CHECK_THAT(tight[0], Contains("u = 50"));
  CHECK(warnings("-pde_solubility_far 5 -dg_bounds 0,50").empty());
  CHECK(warnings("-pde_solubility_far 0.2 -dg_bounds 0,10").empty());
}

TEST_CASE("a sphere that a moving source feeds shares it out by the volumes") {
  const Report report = solve(halves(Shape::segment, 4) +
                              split("-mesh_spherical -pde_solubility_far 3 -pde_point_source "
                                    "0.2+0.6*min(t,1),t<1 -ts_max_time 10"));
  const double activity = 1 / (4 * std::numbers::pi / 3 * (1.0 / 8 + 3 * 7.0 / 8));
  CHECK(report.solution.value().min == Approx(activity).epsilon(1e-4));
  CHECK(report.solution->max == Approx(3 * activity).epsilon(1e-4));
}

TEST_CASE("the steps and Newton's method resolve a barrier whose u is next to nothing",
          "[parallel]") {
  const Words line =
      halved_box(Shape::segment, 20) + split("-dg_degree 3 -pde_solubility_far 1e-20");
  double share = 1;  // of the steady flux, at νt/L² = 0.1
  for (int n = 1; n < 9; ++n)
    share += 2 * std::pow(-1, n) * std::exp(-0.1 * std::pow(n * std::numbers::pi, 2));
  CHECK(1e20 *
            flux_through(solve(line + split("-pde_initial_near 10 -ts_max_time 0.1")), "right") ==
        Approx(5 * share).epsilon(3e-4));
  CHECK(1e20 * flux_through(solve(line + split("-pde_diffusion_far 1+1e19*u")), "right") ==
        Approx(30).epsilon(1e-6));
}

TEST_CASE("terms that jump with u keep their thresholds in a material of any solubility",
          "[parallel]") {
  for (const std::string k : {"2", "1e-12", "1e9"}) {
    CAPTURE(k);
    const Words line =
        halves(Shape::segment, 20) + split("-pde_solubility_far k -pde_param k=" + k);
    // For w = u/k, 2 − w = 4 w − 1 at the seam.
    const Report ice =
        solve(line +
              split("-pde_diffusion_far (u>k/2?4:2)/k -bc_dirichlet_left 2 -bc_dirichlet_right 0"));
    CHECK(flux_through(ice, "right") == Approx(2.8).epsilon(1e-6));
    // The uptake ends at x = 0.8, where w and its slope vanish.
    const Report uptake = solve(
        line + split("-pde_diffusion_far 1/k -pde_source_far u>0?-10:0 -bc_dirichlet_left 1.95"));
    CHECK(flux_through(uptake, "left") == Approx(-3).epsilon(1e-4));
  }
}

TEST_CASE("multigrid is as quick with solubilities, and adaptivity takes their jump for no error",
          "[parallel]") {
  for (const std::string k : {"1e-6", "5", "1e22"}) {
    const Report report =
        solve(halved_box(Shape::triangle, 40) + split("-pde_source 20*y -pde_solubility_far " + k));
    CHECK(report.solver.value().iterations < 18);
  }
  const Report adapted =
      solve(halves(Shape::triangle) + split("-pde_solubility_far 5 -adapt_tolerance 1e-3 "
                                            "-pde_exact sin(3*y)*(5*exp(x-0.5)-(x<0.5?4:0))"));
  CHECK(adapted.errors.value().l2 < 1.2e-3);
  CHECK(adapted.dofs < 1500);
}

TEST_CASE("a solubility must be a positive constant") {
  const auto refusal = [](const std::string& words) {
    return refusal_of([&] { solve(halved_box(Shape::segment) + split(words)); });
  };
  CHECK_THAT(refusal("-pde_solubility_far 0"), Contains("not positive"));
  CHECK_THAT(refusal("-pde_solubility_far 1+x"), Contains("finite number"));
  CHECK_THAT(refusal("-pde_solubility_far 1e-70"), Contains("differ by"));
  CHECK_THAT(refusal("-pde_solubility_far 2 -pde_exact x -vms_projector l2"),
             Contains("jump of u"));
}

}  // namespace vmsdg::test::solubility
