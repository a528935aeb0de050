// Data that change in time, as products g(t) f(x) or as sources that move.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <numbers>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

Report on_bricks(Shape shape, const std::string& words) {
  const int bricks = reference_cell(shape).dimension == 3 ? 1 : 3;
  return solve(mesh_option({shape, bricks, 0.15, true}) + split(words));
}

}  // namespace

TEST_CASE("data that are summed from their shapes act as they do whole", "[parallel]") {
  const std::string method = GENERATE("ip", "ldg");
  const auto with = [&](const std::string& one) {
    return on_bricks(
        Shape::triangle,
        fmt::format("-pde_source {0}*(sin(5*t)*(hypot(x-.5,y-.5)<0.2)+(t<0.25&&x>0.4)) "
                    "-bc_dirichlet_left {0}*exp(-t-y*y) -bc_flux_right {0}*t*(y<0.37) "
                    "-bc_robin_top 2,{0}*(1+t)^2*x -pde_point_source 0.3,0.6,cos(t) "
                    "-pde_velocity 1,x -ts_max_time 0.5 -ts_type beuler -ts_dt 0.1 -dg_method {1}",
                    one, method));
  };
  const Report summed = with("1");
  const Report whole = with("(sin(x*t)^2+cos(x*t)^2)");
  CHECK(summed.solution.value().integral == Approx(whole.solution.value().integral).epsilon(1e-7));
  CHECK(summed.totals.value().source == Approx(whole.totals.value().source).epsilon(1e-7));
  CHECK(summed.totals->unmet() < 1e-8);
  for (std::size_t side = 0; side < whole.totals->boundary_flux.size(); ++side) {
    CHECK(summed.totals->boundary_flux.at(side).flux ==
          Approx(whole.totals->boundary_flux[side].flux).margin(1e-7));
  }
}

TEST_CASE("each stage gets all of a narrow source that moves", "[parallel]") {
  const Shape shape = GENERATE(Shape::segment, Shape::triangle, Shape::tetrahedron, Shape::prism);
  const bool sharp = GENERATE(false, true);
  CAPTURE(shape, sharp);
  const int dimension = reference_cell(shape).dimension;
  const std::string square = std::string("((x-0.2-0.6*t)^2") +
                             (dimension > 1 ? "+(y-0.45)^2" : "") +
                             (dimension > 2 ? "+(z-0.6)^2" : "") + ")/1e-4";
  const double bell = std::pow(1e-4 * std::numbers::pi, dimension / 2.0);
  const Report report = on_bricks(
      shape, fmt::format("-pde_source {}/{} -bc_flux 0 -ts_max_time 1 -ts_type beuler -ts_dt 0.25",
                         sharp ? "(" + square + "<1)" : "exp(-" + square + ")",
                         sharp ? bell / std::tgamma(dimension / 2.0 + 1) : bell));
  CHECK(report.solution.value().integral == Approx(1).epsilon(dimension == 3 ? 1e-5 : 1e-6));
  CHECK(report.totals.value().unmet() < 1e-8);
}

TEST_CASE("a moving source may stand beside terms in u", "[parallel]") {
  const std::string disc = "(hypot(x-0.2-0.6*t,y-0.45)<0.05)*100";
  const std::string rest =
      " -dg_degree 3 -pde_initial 1+x -bc_flux 0 -ts_max_time 0.5 -ts_type beuler -ts_dt 0.1";
  const Report together = on_bricks(Shape::triangle, "-pde_source " + disc + "-u^2" + rest);
  const Report apart = on_bricks(Shape::triangle, "-pde_reaction u -pde_source " + disc + rest);
  CHECK(together.solution.value().integral ==
        Approx(apart.solution.value().integral).epsilon(1e-8));
  CHECK(together.totals.value().unmet() < 1e-8);
}

TEST_CASE("Dirichlet data in time reach a diffusion that uses u", "[parallel]") {
  const Report report = on_bricks(
      Shape::triangle,
      "-pde_diffusion 1+u^2 -pde_exact 2*t*(1+x)+y -ts_max_time 1 -ts_type beuler -ts_dt 0.25");
  CHECK(report.errors.value().max < 1e-7);
  CHECK(report.totals.value().unmet() < 1e-8);
}
