#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "quantities/slope.hpp"
#include "support/halves.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

Words with_constants(const Words& words, const std::vector<NamedValue>& constants) {
  Words all = words;
  for (const auto& [name, value] : constants)
    all = all + Words{"-pde_param_" + name, fmt::format("{:.17g}", value)};
  return all;
}

std::vector<NamedValue> gradient_of(const Words& words, const std::vector<NamedValue>& constants) {
  std::string names;
  for (const NamedValue& constant : constants) names += (names.empty() ? "" : ",") + constant.name;
  return solve(with_constants(words, constants) + split("-adapt_goal J -monitor_gradient " + names))
      .goal.value()
      .gradient;
}

/// Against central differences of whole solves.
void check_gradient(const std::string& line, const std::vector<NamedValue>& constants,
                    double tolerance = 1e-6, Words mesh = {}) {
  if (mesh.empty()) mesh = mesh_option({.bricks = 3, .distortion = 0.15, .shuffled = true});
  CAPTURE(line);
  const Words words = mesh + split(line);
  const std::vector<NamedValue> gradient = gradient_of(words, constants);
  REQUIRE(gradient.size() == constants.size());
  for (std::size_t i = 0; i < constants.size(); ++i) {
    const double step = 1e-4 * constants[i].value;
    const auto goal_at = [&](double shift) {
      std::vector<NamedValue> shifted = constants;
      shifted[i].value += shift;
      return solve(with_constants(words, shifted)).quantities.back().value;
    };
    CAPTURE(constants[i].name);
    CHECK(gradient[i].value ==
          Approx((goal_at(step) - goal_at(-step)) / (2 * step)).epsilon(tolerance));
  }
}

std::optional<double> slope_of(const std::function<double(double)>& function, double x) {
  return slope_at(
      [&](double at) {
        return RoundedValue{function(at), 4e-16 * std::abs(function(at))};
      },
      x);
}

}  // namespace

TEST_CASE("a slope is found whatever the function's scale") {
  const double scale = GENERATE(1e-12, 1e-5, 1.0, 3e4, 1e9);
  const double x = GENERATE(0.0, 1e-12, 1e-6, 0.01, 0.7, -2.0);
  CAPTURE(scale, x);
  CHECK(slope_of([&](double p) { return std::exp(p / scale); }, x * scale).value() * scale ==
        Approx(std::exp(x)).epsilon(1e-7));
}

TEST_CASE("a slope is one-sided at an end, zero on a plateau, and none at a jump") {
  CHECK(slope_of([](double p) { return p < 0 ? NAN : 1 / (1 + p); }, 0).value() ==
        Approx(-1).epsilon(1e-7));
  CHECK(slope_of([](double p) { return std::exp(0.3 * p) - 1; }, 0).value() ==
        Approx(0.3).epsilon(1e-7));
  CHECK(slope_of([](double p) { return std::max(p, 1e-6); }, 1e-12).value() == 0);
  CHECK(slope_of([](double) { return 0; }, 2).value() == 0);
  CHECK_FALSE(slope_of([](double p) { return p > 1 ? 2 : 1; }, 1));
}

TEST_CASE("the gradient agrees with differences of whole solves", "[parallel]") {
  const std::string problem =
      "-pde_param twice=2*k -pde_diffusion twice*(1+x) -pde_velocity a,0.5 -pde_source 1+g*y "
      "-bc_dirichlet_left g -bc_dirichlet_top x -bc_robin_right a,1 "
      "-monitor_quantity m=integral(u^2),J=g*m+outflow(top) ";
  for (const char* scheme : {"-dg_method nipg", "-dg_method ldg", "-vms_volume green"})
    check_gradient(problem + scheme, {{"k", 0.03}, {"a", 1.2}, {"g", 2}});
  check_gradient(
      "-pde_diffusion k -pde_velocity a,0.5 -pde_source 3 -bc_dirichlet g*y -vms_boundary layer "
      "-monitor_quantity J=integral(u^2)+outflow(right)",
      {{"k", 1e-3}, {"a", 1.2}, {"g", 2}});
  check_gradient(
      "-pde_diffusion 0 -pde_velocity a,0.5 -pde_reaction c -bc_dirichlet 1+y "
      "-monitor_quantity J=at(u,0.8,0.55)",
      {{"a", 1.2}, {"c", 2}});
  check_gradient("-pde_point_source s,0.45,q -bc_dirichlet 0 -monitor_quantity J=integral(x<b?u:0)",
                 {{"s", 0.58}, {"q", 2}, {"b", 0.4}});
  check_gradient("-pde_source x<b?1:0 -bc_dirichlet 0 -monitor_quantity J=integral(u)",
                 {{"b", 0.45}});
  check_gradient(
      "-pde_mean m -pde_diffusion 1+k*x -pde_source cos(pi*x) -monitor_quantity J=integral(x*u^2)",
      {{"m", 0.5}, {"k", 2}});
}

TEST_CASE("so does that of a nonlinear problem", "[parallel]") {
  check_gradient(
      "-pde_reaction c*u^2 -pde_velocity 1,2 -bc_dirichlet_left g -bc_flux_right -e*u^4 "
      "-monitor_quantity J=outflow(right)",
      {{"c", 3}, {"g", 1.5}, {"e", 0.2}});
  check_gradient(
      "-pde_diffusion 1+b*u^2 -bc_dirichlet_left g -bc_dirichlet_right 0 -dg_degree 4 "
      "-monitor_quantity J=integral(u^2)",
      {{"b", 0.5}, {"g", 1.1}}, 1e-5);
  check_gradient(
      "-pde_diffusion max(1,b*u) -bc_dirichlet_left 1 -bc_dirichlet_right 0 -pde_source g "
      "-monitor_quantity J=integral(u^2)",
      {{"b", 3}, {"g", 1.1}});
}

TEST_CASE("a pole that u stays away from leaves the gradient exact", "[parallel]") {
  check_gradient("-bc_dirichlet 300 -pde_source a*3e4/u -monitor_quantity J=integral(u)",
                 {{"a", 2}});
  check_gradient("-bc_dirichlet 1 -pde_source -v*u/(K+u) -monitor_quantity J=outflow(left)",
                 {{"v", 5}, {"K", 0.3}});
}

TEST_CASE("and that of materials with solubilities and contacts", "[parallel]") {
  const std::string problem =
      "-pde_solubility_far K -pde_velocity 1,0.3 -bc_dirichlet_left 1+y -bc_dirichlet_right 0 "
      "-monitor_quantity J=integral(u^2) ";
  for (const char* words : {"-pde_reaction h", "-bc_contact_seam h -pde_reaction u"})
    check_gradient(problem + words, {{"K", 3}, {"h", 2}}, 1e-6, halves(Shape::quadrilateral));
  check_gradient(
      "-pde_source 1 -bc_dirichlet_seam g -bc_robin_right h,0 -mesh_axisymmetric "
      "-monitor_quantity J=outflow(right)",
      {{"g", 3}, {"h", 2}}, 1e-6, halves(Shape::triangle));
}

TEST_CASE("constants may be zero, tiny or huge") {
  // u = q x (1 − x) / 2k lies in the space, and a reaction c takes c q / 120 k² from its integral.
  const std::vector<NamedValue> gradient =
      gradient_of(split("-dm_plex_dim 1 -dm_plex_box_faces 3 -dg_degree 4 -bc_dirichlet 0 "
                        "-pde_diffusion k*(1+small) -pde_reaction c -pde_source q+none "
                        "-monitor_quantity J=integral(u)"),
                  {{"k", 1e-12}, {"q", 1e9}, {"small", 1e-12}, {"c", 0}, {"none", 0}});
  const double goal = 1e21 / 12;
  const std::array expected{-goal * 1e12, goal / 1e9, -goal, -goal * 1e11, goal / 1e9};
  for (std::size_t i = 0; i < expected.size(); ++i) {
    CAPTURE(gradient[i].name);
    CHECK(gradient[i].value == Approx(expected[i]).epsilon(1e-7));
  }
}

TEST_CASE("a gradient is that of the last mesh of an adaptive run", "[parallel]") {
  // The integral of u is 1/k times 0.0351442537.
  const std::vector<NamedValue> gradient =
      gradient_of(split("-dm_plex_cell triangle -dm_plex_box_faces 2,2 -pde_diffusion k "
                        "-pde_source 1 -bc_dirichlet 0 -dg_degree 3 -adapt_tolerance 1e-7 "
                        "-monitor_quantity J=integral(u)"),
                  {{"k", 2}});
  CHECK(gradient[0].value == Approx(-0.0351442537 / 4).epsilon(2e-5));
}

TEST_CASE("a singular scheme has no gradient") {
  CHECK_THROWS_AS(
      gradient_of(split("-dm_plex_box_faces 4,4 -dg_method baumann_oden -dg_degree 1 -pde_source k "
                        "-bc_dirichlet 0 -monitor_quantity J=integral(x*u)"),
                  {{"k", 2}}),
      ConvergenceError);
}

TEST_CASE("a gradient that cannot be had is refused with the reason", "[parallel]") {
  const auto [words, reason] = GENERATE(table<std::string, std::string>(
      {{"-monitor_gradient k", "needs a quantity"},
       {"-adapt_goal J -monitor_gradient q", "'q' is no constant"},
       {"-adapt_goal J -monitor_gradient f", "is the formula"},
       {"-adapt_goal J -monitor_gradient k -ts_max_time 1", "-monitor_gradient does not go"},
       {"-adapt_goal J -monitor_gradient k -dg_method hdg", "hdg"},
       {"-adapt_goal J -monitor_gradient k -pde_diffusion f>0.2?1:2", "moves a jump"},
       {"-adapt_goal J -monitor_gradient k -pde_diffusion k>0.4?1:2", "no derivative by k"},
       {"-adapt_goal J -monitor_gradient k -pde_reaction u>k?1:2", "jump"},
       {"-adapt_goal J -monitor_gradient k -pde_reaction u -vms_boundary layer", "fine scales"}}));
  const Words all = split(
      "-dm_plex_box_faces 2,2 -pde_param k=0.4,f=k*x -pde_source f -bc_dirichlet 0 "
      "-monitor_quantity J=integral(u) " +
      words);
  CHECK_THAT(refusal_of([&] { solve(all); }), Catch::Contains(reason));
}

TEST_CASE("the gradient of a system's quantity is that of whole runs", "[parallel]") {
  const std::string pair = "-unknowns A,B -A_dg_degree 2 -B_dg_degree 1 ";
  // One way, and through a boundary.
  check_gradient(pair +
                     "-A_pde_diffusion k -A_pde_source 1 -A_bc_dirichlet_left g -B_pde_source A_dx "
                     "-B_bc_robin_right A,g -monitor_quantity J=outflow(right,B)+integral(A*B)",
                 {{"k", 0.7}, {"g", 1.5}});
  // Both ways.
  check_gradient(pair +
                     "-bc_dirichlet_left g -A_pde_source -k*A*B -B_pde_source k*A*A "
                     "-pde_velocity 2,0 -monitor_quantity J=at(A*B_dx,0.6,0.3)",
                 {{"k", 0.7}, {"g", 1.5}});
  // Through the liftings.
  check_gradient(pair +
                     "-dg_method ldg -A_pde_source 1 -A_bc_dirichlet_left g -B_bc_dirichlet 0 "
                     "-B_pde_diffusion A -B_pde_source 1 -monitor_quantity J=outflow(left,B)",
                 {{"g", 1.5}}, 1e-5);
  // By σ̄, which has the Dirichlet data in it.
  check_gradient(pair +
                     "-A_bc_dirichlet_left g -A_bc_dirichlet_right y -B_bc_dirichlet_left 1 "
                     "-B_pde_reaction 1 -B_pde_velocity A_total_flux_x,A_total_flux_y "
                     "-monitor_quantity J=integral(B)",
                 {{"g", 3}}, 1e-5);
}
