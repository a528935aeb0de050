#include "models/volume/tau.hpp"

#include <catch2/catch.hpp>

#include "models/volume/single_cell.hpp"
#include "petsc/error.hpp"
#include "support/findings.hpp"

namespace vmsdg {

TEST_CASE("the averages of the Green's function are accurate at every Péclet number") {
  // a, τ, ν γ₀ and −ν γ₁ for ν = h = 1, from (tgg) in 120-digit arithmetic.
  const std::vector<std::array<double, 4>> exact{
      {1e-12, 8.33333333333333333e-2, 5.00000000000083333e-1, 4.99999999999916667e-1},
      {1e-6, 8.33333333333319444e-2, 5.00000083333333333e-1, 4.99999916666666667e-1},
      {0.001, 8.33333319444444775e-2, 5.00083333331944444e-1, 4.99916666668055556e-1},
      {0.1, 8.33194477504962405e-2, 5.08331944775049624e-1, 4.91668055224950376e-1},
      {1, 8.19767068693264244e-2, 5.81976706869326424e-1, 4.18023293130673576e-1},
      {3.999, 6.71702575776885547e-2, 7.68613860053176530e-1, 2.31386139946823470e-1},
      {4.001, 6.71584226790833360e-2, 7.68700849139012427e-1, 2.31299150860987573e-1},
      {30, 1.55555555555586748e-2, 9.66666666666760243e-1, 3.33333333332397571e-2},
      {750, 6.64888888888888889e-4, 9.98666666666666667e-1, 1.33333333333333333e-3},
      {1e6, 4.99999000000000000e-7, 9.99999000000000000e-1, 1.00000000000000000e-6},
      {1e12, 4.99999999999000000e-13, 9.99999999999000000e-1, 1.00000000000000000e-12},
      {0, 1.0 / 12, 0.5, 0.5}};
  const auto near = [](double value) { return Approx(value).epsilon(2e-15); };
  for (const auto& [peclet, tau, inflow, outflow] : exact) {
    CAPTURE(peclet);
    const double h = 0.25;
    const double nu = 8;
    const GreenAverages forward = green_averages(peclet * nu / h, nu, h);
    CHECK(forward.tau == near(tau * h * h / nu));
    CHECK(forward.left == near(inflow));
    CHECK(forward.right == near(outflow));
    const GreenAverages backward = green_averages(-peclet * nu / h, nu, h);
    CHECK(backward.tau == near(tau * h * h / nu));
    CHECK(backward.left == near(outflow));
    CHECK(backward.right == near(inflow));
  }
}

TEST_CASE("in 1-D at degree 1 green is tau_gamma") {
  const std::string diffusion = GENERATE("1e5", "1e3", "1", "0.03", "1e-3", "1e-7", "1e-12");
  const std::string velocity = GENERATE("2", "-2");
  const double stretch = GENERATE(0.5, -0.5);
  CAPTURE(diffusion, velocity, stretch);
  SingleCell one(Shape::segment, 1, stretch);
  one.set_equation({velocity}, diffusion, "0", "3");
  const auto tau = make_volume_model("tau_gamma", one.setting);
  const auto green = make_volume_model("green", one.setting);
  CellClosure closed;
  CellClosure solved;
  REQUIRE(tau->close(0, closed));
  REQUIRE(green->close(0, solved));
  // Against the size of the coarse-scale terms, |a| + ν/h.
  const double round_off = 1e-14 * (2 + 2 * std::stod(diffusion));
  CHECK((closed.own - solved.own).norm() < round_off);
  CHECK((closed.boundary - solved.boundary).norm() < round_off);
  CHECK((closed.load - solved.load).norm() < round_off);

  const Vector coarse = Vector::LinSpaced(2, 0.3, -0.4);
  const Vector ends = Vector::LinSpaced(2, 0.7, 0.2);
  const PointSet& points = cell_points(Shape::segment, 30);
  CHECK((tau->fine_scales(0, coarse, ends, points) - green->fine_scales(0, coarse, ends, points))
            .norm() < 1e-6);
}

TEST_CASE("tau is tau_gamma without the boundary values") {
  SingleCell one(Shape::segment, 1);
  one.set_equation({"2"}, "0.1", "0", "1+x");
  CellClosure tau;
  CellClosure tau_gamma;
  REQUIRE(make_volume_model("tau", one.setting)->close(0, tau));
  REQUIRE(make_volume_model("tau_gamma", one.setting)->close(0, tau_gamma));
  CHECK(tau.own == tau_gamma.own);
  CHECK(tau.load == tau_gamma.load);
  CHECK(tau.load[0] == Approx(2 * green_averages(2, 0.1, 0.5).tau * 1.25));
  CHECK(tau.boundary.isZero(0));
}

TEST_CASE("tau refuses what the paper's model does not cover") {
  const auto refusal = [](Shape shape, int degree, const std::string& velocity,
                          const std::string& diffusion, const std::string& reaction) {
    SingleCell one(shape, degree);
    one.set_equation({velocity, "0"}, diffusion, reaction, "1");
    try {
      make_volume_model("tau", one.setting);
    } catch (const InputError& error) {
      return std::string(error.what());
    }
    return std::string();
  };
  CHECK_THAT(refusal(Shape::triangle, 1, "1", "1", "0"), Catch::Contains("1-D"));
  CHECK_THAT(refusal(Shape::segment, 2, "1", "1", "0"), Catch::Contains("-dg_degree 1"));
  CHECK_THAT(refusal(Shape::segment, 1, "1+x", "1", "0"), Catch::Contains("constant velocity"));
  CHECK_THAT(refusal(Shape::segment, 1, "1", "1+x", "0"), Catch::Contains("constant diffusion"));
  CHECK_THAT(refusal(Shape::segment, 1, "1", "1", "x"), Catch::Contains("reaction"));
  CHECK(refusal(Shape::segment, 1, "x < 0.5 ? 1 : 2", "1", "0").empty());
}

TEST_CASE("without diffusion the term is left out, with a warning") {
  const auto [name, shape] = GENERATE(table<std::string, Shape>(
      {{"tau_gamma", Shape::segment}, {"green", Shape::segment}, {"green", Shape::triangle}}));
  SingleCell one(shape, 1);
  one.set_equation({"1", "1"}, GENERATE("0", "x > 5 ? 1 : 0"), "0", "1");
  take_warnings();
  CellClosure closure;
  CHECK_FALSE(make_volume_model(name, one.setting)->close(0, closure));
  const auto warnings = take_warnings();
  REQUIRE(warnings.size() == 1);
  CHECK_THAT(warnings[0], Catch::Contains("left out"));
}

}  // namespace vmsdg
