// Data and solutions with features that are narrower than the cells, against closed forms.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <numbers>
#include <random>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using test::operator+;

namespace {

Report solve_on(Shape shape, const std::string& line) {
  const int bricks = reference_cell(shape).dimension == 3 ? 2 : 4;
  return test::solve(test::mesh_option({shape, bricks, 0.15, true}) + test::split(line));
}

bool warns_of_accuracy(const Report& report) {
  return std::ranges::any_of(report.warnings, [](const std::string& text) {
    return text.find("accura") != std::string::npos;
  });
}

/// A bell of unit integral along the first `dimension` of these axes.
std::string bell(int dimension, double width, const char* axes = "xyz") {
  std::string square = "0";
  for (int a = 0; a < dimension; ++a) square += fmt::format("+({}-{})^2", axes[a], 0.43 - 0.12 * a);
  return fmt::format("exp(-({})/{}^2)/(sqrt(pi)*{})^{}", square, width, width, dimension);
}

}  // namespace

TEST_CASE("a source between all points of a rule is found", "[parallel]") {
  const Shape shape = GENERATE(from_range(test::all_shapes));
  const int dimension = reference_cell(shape).dimension;
  // A point, a line or a sheet.
  const int across = GENERATE(1, 2, 3);
  if (across > dimension) return;
  CAPTURE(shape, across);
  const Report report =
      solve_on(shape, "-dg_degree 1 -bc_dirichlet_left 0 -pde_source " + bell(across, 1e-5));
  CHECK(report.balance->outflow == Approx(1).epsilon(dimension == 3 ? 2e-3 : 1e-5));
  CHECK(report.warnings.empty());
}

TEST_CASE("a body with a sharp edge has its size and its centre", "[parallel]") {
  const Shape shape = GENERATE(from_range(test::all_shapes));
  const int dimension = reference_cell(shape).dimension;
  std::mt19937 random(static_cast<unsigned>(shape));
  const auto draw = [&] { return 0.3 + 0.4 * static_cast<double>(random() % 1000) / 1000; };
  for (const double radius : {0.25, 1e-3}) {
    const std::array centre{draw(), draw(), draw()};
    std::string square = "0";
    std::string brick = "1";
    for (int a = 0; a < dimension; ++a) {
      square += fmt::format("+({}-{})^2", "xyz"[a], centre[a]);
      brick += fmt::format("*(abs({}-{})<{})", "xyz"[a], centre[a], radius);
    }
    const double ball = std::pow(std::numbers::pi * radius * radius, dimension / 2.0) /
                        std::tgamma(dimension / 2.0 + 1);
    for (const std::string& source :
         {fmt::format("({}<{}^2)/{}", square, radius, ball),
          fmt::format("max(0,1-({})/{}^2)/{}", square, radius, ball * 2 / (dimension + 2)),
          fmt::format("{}/{}", brick, std::pow(2 * radius, dimension))}) {
      CAPTURE(shape, source);
      const Report report =
          solve_on(shape, "-bc_dirichlet_left 0 -bc_dirichlet_right 0 -pde_source " + source);
      // By reciprocity with w = x, the right side gets the first moment.
      const auto right = std::ranges::find(report.boundary_flux, "right", &GroupFlux::group);
      const double tolerance = dimension == 3 ? 2e-4 : 1e-8;
      CHECK(report.balance->outflow == Approx(1).epsilon(tolerance));
      CHECK(right->flux == Approx(centre[0]).epsilon(tolerance));
      CHECK(report.warnings.empty());
    }
  }
}

TEST_CASE("narrow boundary data, transfer and reaction count in full", "[parallel]") {
  const Shape shape =
      GENERATE(Shape::triangle, Shape::quadrilateral, Shape::tetrahedron, Shape::hexahedron);
  CAPTURE(shape);
  const int dimension = reference_cell(shape).dimension;
  const std::string spot = bell(dimension - 1, 1e-4, "yz");
  CHECK(solve_on(shape, "-pde_reaction 1 -bc_flux_right " + spot).solution->integral ==
        Approx(1).epsilon(1e-5));
  // By reciprocity with w = x, the far side gets the integral of the data.
  const Report dirichlet = solve_on(shape, "-bc_dirichlet_left 0 -bc_dirichlet_right " + spot);
  for (const GroupFlux& side : dirichlet.boundary_flux) {
    if (side.group == "left") CHECK(side.flux == Approx(1).epsilon(1e-5));
  }
  // A good conductor has one value, at which the sink takes up the source.
  const std::string conductor = "-dg_degree 1 -pde_diffusion 1e5 -pde_source 3 ";
  CHECK(solve_on(shape, conductor + "-bc_robin_right " + spot + ",2").solution->integral ==
        Approx(5).epsilon(1e-3));
  CHECK(solve_on(shape, conductor + "-pde_reaction " + bell(dimension, 1e-3)).solution->integral ==
        Approx(3).epsilon(2e-3));
}

TEST_CASE("errors and projections follow a thin layer", "[parallel]") {
  const Shape shape = GENERATE(from_range(test::all_shapes));
  CAPTURE(shape);
  // The data are zero, so the errors are the norms of the formula.
  const std::string zero = "-dg_degree 1 -pde_source 0 -bc_dirichlet 0 -pde_exact ";
  const Report wall = solve_on(shape, zero + "exp((x-1)/1e-6) -monitor_fine_scales");
  CHECK(wall.errors->l2 == Approx(std::sqrt(0.5e-6)).epsilon(1e-3));
  CHECK(wall.errors->h1 == Approx(std::sqrt(0.5e6)).epsilon(1e-3));
  CHECK(wall.errors->max == Approx(1));
  CHECK(wall.fine_scales->volume_mean * static_cast<double>(wall.cells) ==
        Approx(1e-6).epsilon(2e-3));
  CHECK(wall.warnings.empty());
  // ∫ sech⁴ = 4/3, along a sheet whose area is its slope.
  const double slope_squared = reference_cell(shape).dimension > 1 ? 1.09 : 1;
  CHECK(solve_on(shape, zero + "tanh((x+0.3*y-0.6)/1e-5)").errors->h1 ==
        Approx(std::sqrt(4e5 / 3 * slope_squared)).epsilon(2e-3));

  const Report projected = solve_on(shape,
                                    "-dg_degree 1 -pde_diffusion 1e-4 -pde_reaction 1 -pde_exact "
                                    "exp((x-1)/0.01) -vms_projector l2 -vms_volume exact");
  CHECK(projected.solution->integral == Approx(0.01).epsilon(2e-3));
}

TEST_CASE("a narrow source is found in curved cells", "[parallel]") {
  const Report report =
      test::solve(test::Words{"-mesh", VMSDG_SOURCE_DIR "/tests/data/half_ring.geo"} +
                  test::split("-mesh_order 3 -bc_dirichlet 0 -pde_source "
                              "exp(-((x-0.03)^2+(y-1.41)^2)/1e-8)/(pi*1e-8)"));
  CHECK(report.balance->outflow == Approx(1).epsilon(1e-6));
}

TEST_CASE("jumps and integrable singularities are right and quiet", "[parallel]") {
  const auto [data, total] = GENERATE(table<std::string, double>({
      {"-pde_source hypot(x-.5,y-.4)<0.3", 0.09 * std::numbers::pi},
      {"-pde_source 1/hypot(x,y)", 2 * std::asinh(1)},
      {"-pde_source 1/sqrt(x)", 2},
      {"-pde_source mod(7.5*x,1)+floor(3.3*y)", 0.5 - 0.125 / 7.5 + 3.9 / 3.3},
      {"-bc_flux_right y<0.37", 0.37},
      {"-bc_flux_right -log(y)", 1},
  }));
  CAPTURE(data);
  const Report report = solve_on(Shape::triangle, "-pde_reaction 1 " + data);
  CHECK(report.solution->integral == Approx(total).epsilon(1e-5));
  CHECK(report.warnings.empty());
  CHECK(solve_on(Shape::triangle, "-pde_exact hypot(x,y)^(2/3)*sin(2/3*atan2(y,x))")
            .warnings.empty());
}

TEST_CASE("what no rule can settle gets a warning", "[parallel]") {
  const std::string data =
      GENERATE("-pde_source 1/x", "-pde_source sin(1e7*x*y)^2",
               "-pde_diffusion abs(x-0.43)<1e-3?1e-6:1", "-pde_diffusion abs(y-0.43)<1e-3?1e6:1");
  CAPTURE(data);
  CHECK(warns_of_accuracy(
      solve_on(Shape::triangle, "-bc_dirichlet_left 1 -bc_dirichlet_right 0 " + data)));
}

TEST_CASE("a diffusion whose resistance the cells miss gets a warning", "[parallel]") {
  const auto [data, missed] = GENERATE(table<std::string, bool>({
      {"-dm_plex_dim 1 -dm_plex_box_faces 16 -pde_diffusion 1/(2+1.8*sin(2000*pi*x))", true},
      {"-dm_plex_dim 1 -dm_plex_box_faces 16 -pde_diffusion 1/(2+1.8*sin(32*pi*x))", true},
      {"-dm_plex_dim 1 -dm_plex_box_faces 16 -pde_diffusion 1/(2+1.8*sin(32*pi*x)) -dg_degree 6",
       false},
      {"-dm_plex_box_faces 4,4 -pde_diffusion abs(x-0.37)<0.005?0.01:1", true},
      {"-dm_plex_box_faces 4,4 -pde_diffusion abs(x-0.37)<0.005?0.3:1", false},
      {"-dm_plex_box_faces 4,4 -pde_diffusion abs(y-0.37)<0.005?30:1", true},
      {"-dm_plex_box_faces 6,6 -pde_diffusion hypot(x-.5,y-.47)<0.25?1e-6:1", false},
  }));
  CAPTURE(data);
  CHECK(warns_of_accuracy(test::solve(
            test::split(data + " -bc_dirichlet_left 1 -bc_dirichlet_right 0"))) == missed);
}

TEST_CASE("-dg_quadrature_degree fixes the rule", "[parallel]") {
  const Report report = solve_on(
      Shape::triangle, "-dg_quadrature_degree 6 -bc_dirichlet 0 -pde_source " + bell(2, 1e-5));
  CHECK(report.balance->source == 0);
}

TEST_CASE("a conductor that cuts the cells takes the value of its centre", "[parallel]") {
  const std::string method = GENERATE("ip", "br2", "ldg");
  const Report report = test::solve(test::split(
      "-dm_plex_box_faces 20,20 -pde_diffusion hypot(x-.5,y-.5)<0.25?1e8:1 -bc_dirichlet_left 1 "
      "-bc_dirichlet_right 0 -monitor_probe .45,.6 -dg_method " +
      method));
  CHECK(report.probes[0] == Approx(0.5).margin(1e-4));
  CHECK(report.warnings.empty());
}
