// Wall layers that are nearly resolved, on cells with a product basis.

#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/solve.hpp"

namespace vmsdg::test {

TEST_CASE("shallow layers that grow along a wall are stable", "[parallel]") {
  const int degree = GENERATE(2, 4);
  const double nu = GENERATE(0.2, 0.1, 0.07, 0.04, 0.02);
  CAPTURE(degree, nu);
  // The data jump where the layers start, and lie between 0 and 2.
  const Report report =
      solve(split(fmt::format("-dm_plex_box_faces 4,4 -dg_degree {} -pde_diffusion {} "
                              "-pde_velocity 1,0 -bc_dirichlet 1+x -bc_dirichlet_left 0 "
                              "-vms_boundary layer",
                              degree, nu)));
  CHECK(report.with_model->min > -0.2);
  CHECK(report.with_model->max < 2.2);
}

TEST_CASE("shallow layers that meet in a solid leave a polynomial as it is", "[parallel]") {
  const Shape shape = GENERATE(Shape::hexahedron, Shape::prism);
  const std::string flow = GENERATE("1,0,0 -pde_diffusion 0.25", "1,0.7,0.5 -pde_diffusion 0.5");
  CAPTURE(reference_cell(shape).name, flow);
  const Report report = solve(
      mesh_option({.shape = shape}) +
      split("-pde_exact (0.5+0.4*x-0.3*y+0.2*z)^2 -vms_boundary layer -pde_velocity " + flow));
  CHECK(report.errors->max < 1e-5);
}

}  // namespace vmsdg::test
