#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <numbers>

#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

constexpr double pi = std::numbers::pi;

struct Expected {
  std::string formula;
  double value;
  double tolerance = 1e-8;
};

/// In a run that must give no warning.
Report check_quantities(Words words, const std::vector<Expected>& all) {
  for (std::size_t n = 0; n < all.size(); ++n)
    words = words + Words{fmt::format("-monitor_quantity_q{}", n), all[n].formula};
  Report report = solve(words);
  CAPTURE(report.warnings);
  CHECK(report.warnings.empty());
  for (std::size_t n = 0; n < all.size(); ++n) {
    CAPTURE(all[n].formula, report.quantities.at(n).value - all[n].value);
    CHECK(std::abs(report.quantities[n].value - all[n].value) <= all[n].tolerance);
  }
  return report;
}

}  // namespace

TEST_CASE("the five kinds of quantity combine", "[parallel][sanitize]") {
  check_quantities(
      split("-dm_plex_cell triangle -dm_plex_box_faces 3,3 -pde_param k=3,a=0.3 -pde_diffusion k "
            "-pde_exact x*y-(y-0.25)^2"),
      {{"integral(k*u_dx^2)", 1},
       {"integral(u*nx, right)", 17.0 / 48},
       {"maximum(u, right)", 0.5},
       {"minimum(u)", -0.5625},
       {"2*at(u, a, 0.4) + at(u_dy, 1/3, 1/3)", 0.195 + 1.0 / 6},
       {"outflow(left)", 1.5},
       {"integral(x)/integral(1)", 0.5},
       {"sqrt(integral((x-q6)^2))*q5", 1.5 / std::sqrt(12)},
       {"maximum(x*(1-x)*sin(pi*y))", 0.25}});
}

TEST_CASE("integrals follow the jumps, kinks and steep steps that u places", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int d = reference_cell(shape).dimension;
  CAPTURE(reference_cell(shape).name);
  // u is the square of the distance from a point, so its levels are spheres.
  const std::string u =
      std::array{"(x-0.47)^2", "(x-0.47)^2+(y-0.52)^2", "(x-0.47)^2+(y-0.52)^2+(z-0.45)^2"}[d - 1];
  const auto ball = [&](double r) {
    return std::array{2.0, pi, 4 * pi / 3}[d - 1] * std::pow(r, d);
  };
  const double tolerance = d == 3 ? 1e-5 : 1e-9;
  std::vector<Expected> all{{"integral(u<0.16)", ball(0.4), tolerance},
                            {"minimum(u)", 0},
                            {"maximum(exp(-u/1e-4))", 1},
                            {"maximum(u<1e-6)", 1},
                            {"maximum(x*(u<0.16))", 0.87, 1e-7},
                            {"minimum(hypot(x-0.3, u_dx+0.34))", 0, 1e-6},
                            {"maximum(u*(0.2-u))", 0.01}};
  // In 3-D these take a while.
  if (d < 3 || shape == Shape::hexahedron) {
    all.insert(all.end(),
               {{"integral(u<0.03^2)", ball(0.03), tolerance / 10},
                {"integral(max(0.16-u, 0))", 0.32 / (d + 2) * ball(0.4), tolerance},
                {"integral(u<0.16 && x>0.47)", ball(0.4) / 2, 10 * tolerance},
                {"integral(u_dx^2+u_dy^2+u_dz^2 < 0.64)", ball(0.4), tolerance},
                {"integral(1-tanh((u-0.16)/1e-6))/2", ball(0.4), 10 * tolerance},
                {"integral(exp(-u/1e-4))/sqrt(pi*1e-4)^" + std::to_string(d), 1, 100 * tolerance}});
  }
  check_quantities(mesh_option({shape, d == 3 ? 2 : 3, shape == Shape::pyramid ? 0 : 0.1, true}) +
                       split("-dg_degree 2 -pde_exact " + u),
                   all);
}

TEST_CASE("an extreme is found on a closed level within one cell", "[parallel]") {
  const double angle = GENERATE(range(0.0, 6.0, 1.0));
  const std::string cells =
      GENERATE("triangle -dm_plex_box_faces 1,1", "hexahedron -dm_plex_box_faces 1,1,1");
  CAPTURE(angle, cells);
  check_quantities(split(fmt::format("-dm_plex_cell {} -dg_degree 5 -pde_exact "
                                     "(({})*(x-0.5)+({})*(y-0.4))^5/0.3^5",
                                     cells, std::cos(angle), std::sin(angle))),
                   {{"maximum(u*(hypot(x-0.5, y-0.4)<0.3))", 1, 1e-6}});
}

TEST_CASE("quantities of a sphere in SI units", "[parallel]") {
  // u = 300 + f (R² − r²)/6k, which is 310 at r² = 0.0013.
  const double volume = 4 * pi / 3 * std::pow(0.05, 3);
  check_quantities(
      split("-dm_plex_dim 1 -dm_plex_box_faces 2 -dm_plex_box_upper 0.05 -mesh_spherical "
            "-pde_param k=2,excess=u-300 -pde_diffusion k -pde_source 1e5 -bc_dirichlet_right 300"),
      {{"integral(1)", volume, 1e-15},
       {"outflow(right)", 1e5 * volume},
       {"integral(-k*u_dx*nx, right)", 1e5 * volume},
       {"maximum(excess)", 125.0 / 6},
       {"integral(excess)/q0", 25.0 / 3},
       {"integral(u>310)", 4 * pi / 3 * std::pow(0.0013, 1.5), 1e-12}});
}

TEST_CASE("quantities have the measures of curved and revolved meshes", "[parallel]") {
  const Report ring = check_quantities(
      split("-dm_plex_box_faces 3,3 -dm_plex_box_lower 0,-1 -mesh_axisymmetric -pde_exact x^2+y^2"),
      {{"integral(1)", 2 * pi},
       {"integral(u<0.49)", 4 * pi / 3 * 0.343},
       {"integral(u<1.25, top)", pi / 4},
       {"integral(-u_dx*nx, right) - outflow(right)", 0}});
  CHECK(ring.quantities.size() == 4);
  // The disc's top lies between the nodes of its boundary.
  check_quantities(split("-mesh_size 0.5 -mesh_order 4 -dg_degree 4 -pde_exact 0.6*x+0.8*y") +
                       Words{"-mesh", VMSDG_SOURCE_DIR "/tests/data/disc.geo"},
                   {{"maximum(u)", 1, 1e-6}, {"integral(u>0.5)", pi / 3 - std::sqrt(3) / 4, 1e-6}});
}

TEST_CASE("under the wall model a quantity sees the layers", "[parallel]") {
  const std::string mesh = GENERATE("-dm_plex_dim 1 -dm_plex_box_faces 4",
                                    "-dm_plex_box_faces 4,2 -dm_plex_cell triangle");
  const double nu = 1e-4;
  check_quantities(split(mesh +
                         " -vms_boundary layer -pde_diffusion 1e-4 -bc_dirichlet_left 0 "
                         "-bc_dirichlet_right 1 -pde_velocity " +
                         (mesh.ends_with("triangle") ? "1,0" : "1")),
                   {{"integral(u)", nu},
                    {"integral(1e-4*u_dx^2)", 0.5, 1e-5},
                    {"integral(u>0.5)", nu * std::numbers::ln2},
                    {"integral(u, right)", 1, 1e-5},
                    {"maximum(u*(1-u))", 0.25},
                    {"minimum(u)", 0, 1e-5}});
}

TEST_CASE("each cycle has the quantities, and the last those of the run", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_box_faces 3,3 -pde_exact tanh(8*(x-y)) "
                  "-adapt_tolerance 3e-3 -monitor_quantity half=integral(u>0.5)"));
  const double truth = std::pow(1 - std::atanh(0.5) / 8, 2) / 2;
  REQUIRE(report.adapt.size() > 1);
  CHECK(std::abs(report.adapt[0].quantities.at(0).value - truth) > 1e-3);
  CHECK(report.adapt.back().quantities.at(0).value == report.quantities.at(0).value);
  CHECK(report.quantities[0].value == Approx(truth).margin(5e-4));
}

TEST_CASE("a quantity that is no number does not stop the run", "[parallel]") {
  const Report report = solve(
      split("-dm_plex_box_faces 2,2 -pde_exact x-0.3 -monitor_quantity "
            "a=integral(sqrt(u)),b=maximum(log(u)),c=1/integral(u>9),d=integral(u>0?sqrt(u):0)"));
  for (int n = 0; n < 3; ++n) CHECK_FALSE(std::isfinite(report.quantities.at(n).value));
  CHECK(report.quantities.at(3).value == Approx(std::pow(0.7, 1.5) / 1.5).epsilon(1e-8));
  CHECK_THAT(report_json(report), Contains("\"a\": null"));
  CHECK_THAT(report_summary(report), Contains("c is not finite"));
}

TEST_CASE("round-off in a quantity gets no warning", "[parallel]") {
  check_quantities(split("-dm_plex_box_faces 3,3 -vms_boundary layer -pde_diffusion 1e-3 "
                         "-pde_velocity 1,0.4 -pde_source 1 -bc_dirichlet 0"),
                   {{"integral(u, right)", 0}});
  check_quantities(split("-dm_plex_box_faces 3,3 -pde_exact 300+x*y"),
                   {{"integral(abs(u-300-x*y))", 0},
                    {"integral((u-300-x*y)^2*exp(x))", 0},
                    {"maximum(abs(u-300-x*y))", 0}});
}

TEST_CASE("an integral that diverges gets a warning") {
  const Report report =
      solve(split("-dm_plex_box_faces 2,2 -pde_exact x -monitor_quantity a=integral(1/x)"));
  CHECK_THAT(report.warnings.at(0), Contains("-monitor_quantity a") && Contains("singular"));
}

TEST_CASE("a bad quantity is refused with its place", "[parallel]") {
  const auto [formula, words] = GENERATE(table<std::string, std::string>(
      {{"a=integral(u,nowhere)", "no group of cells or faces 'nowhere'"},
       {"a=outflow(nowhere)", "no group 'nowhere'"},
       {"a=outflow()", "needs a group"},
       {"a=integral()", "needs a formula"},
       {"a=at(u,2,0.5)", "(2, 0.5) lies outside"},
       {"a=at(u,0.5)", "has 1 coordinate, and a 2-D mesh needs 2"},
       {"a=at(u,x,0.5)", "may use only constants"},
       {"a=integral(u-integral(u))", "holds 'integral(u)'"},
       {"a=integral(u*nx)", "only on a group of faces"},
       {"a=u*integral(u)", "varies from place to place"},
       {"a=t*integral(u)", "this run is steady"},
       {"a=integral(u)+*2", "at position 13"},
       {"a=b,b=1", "'b' is unknown"},
       {"a=max(u)", "needs integral(), maximum()"},
       {"a=1,a=2", "'a' twice"},
       {"k=1,a=k", "both an earlier quantity and a constant"},
       {"a-b=1", "cannot name a quantity"}}));
  const Words options =
      split("-dm_plex_box_faces 2,2 -pde_param k=1 -pde_exact k*x -monitor_quantity " + formula);
  CHECK_THAT(refusal_of([&] { solve(options); }), Contains("-monitor_quantity") && Contains(words));
}
