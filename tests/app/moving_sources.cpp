// Point sources whose coordinates use t.

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

TEST_CASE("a moving source leaves its strength over its speed along its path", "[parallel]") {
  const std::string rod =
      "-dm_plex_dim 1 -dm_plex_box_faces 10 -pde_diffusion 0 -ts_max_time 1 "
      "-monitor_probe 0.05,0.33,0.58,0.95 -pde_point_source ";
  for (const std::string method : {"", " -ts_type rk", " -ts_type rosw"}) {
    CAPTURE(method);
    const Report report = solve(split(rod + "0.2+0.5*t,2" + method));
    CHECK_THAT(report.probes, Catch::Approx(std::vector<double>{0, 4, 4, 0}).margin(1e-4));
    CHECK(report.totals.value().source == Approx(2).epsilon(1e-9));
    CHECK(report.warnings.empty());
  }
  // Three times around, and there and back.
  const Report ring = solve(split(rod + "3*t,2 -dm_plex_box_bd periodic"));
  CHECK_THAT(ring.probes, Catch::Approx(std::vector<double>(4, 2)).margin(1e-4));
  CHECK(ring.time.value().steps < 100);
  const Report shuttle = solve(split(rod + "abs(1-2*t),2"));
  CHECK_THAT(shuttle.probes, Catch::Approx(std::vector<double>(4, 2)).margin(1e-4));

  CHECK_THAT(solve(split(rod + "0.5+t,2")).warnings.at(0), Contains("outside the mesh"));
  // It comes from afar, while nothing else keeps the steps short.
  const Report passing = solve(split(rod + "100*t-70,100"));
  CHECK(passing.probes.at(1) == Approx(1).epsilon(1e-4));
  const Report off = solve(split(rod + "0.5+t,2*(t<0.5)"));
  CHECK(off.solution.value().integral == Approx(1).epsilon(1e-8));
  CHECK(off.warnings.empty());
  CHECK_THAT(solve(split(rod + "t,2 -ts_type beuler -ts_dt 0.5")).warnings.at(0),
             Contains("too long"));
}

TEST_CASE("fixed steps do not take a moving source for an instability") {
  const std::string plate =
      "-dm_plex_box_faces 24,4 -pde_diffusion 0.01 -ts_max_time 1 -pde_point_source "
      "0.3+0.4*t,0.51,t ";
  CHECK(solve(split(plate + "-ts_type cn -ts_dt 0.005")).solution.value().integral == Approx(0.5));
}

TEST_CASE("a moving source is conserved on any cells, and along their faces", "[parallel]") {
  for (const Shape shape : {Shape::triangle, Shape::quadrilateral, Shape::tetrahedron}) {
    const bool solid = shape == Shape::tetrahedron;
    const Words box = mesh_option({.shape = shape, .bricks = solid ? 2 : 4}) +
                      split("-dg_degree 1 -pde_diffusion 0.01 -ts_max_time 1 -pde_point_source");
    for (const std::string path : {"t,0.5", "t,t", "0.5+0.3*cos(6*t),0.5+0.3*sin(6*t)"}) {
      CAPTURE(reference_cell(shape).name, path);
      const Report report = solve(box + Words{path + (solid ? ",0.5,2*t" : ",2*t")});
      CHECK(report.solution.value().integral == Approx(1).epsilon(1e-7));
      CHECK(report.totals.value().unmet() < 1e-7);
      CHECK(report.time.value().rejected < report.time->steps / 2);
      CHECK(report.warnings.empty());
    }
  }
}
