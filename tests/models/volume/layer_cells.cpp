#include "models/volume/layer_cells.hpp"

#include <catch2/catch.hpp>

#include "app/settings/problem_settings.hpp"
#include "support/meshes.hpp"

namespace vmsdg {

TEST_CASE("the layer cells touch an outflow face or a jump up in diffusion", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral, Shape::tetrahedron,
                               Shape::prism, Shape::pyramid);
  // The velocity along x, the diffusion, and the planes x = constant that can hold a layer.
  const auto [velocity, diffusion, planes] = GENERATE(
      table<std::string, std::string, std::vector<double>>({{"1", "1", {1}},
                                                            {"-1", "1+x", {0}},
                                                            {"1", "x < 0.5 ? 0.001 : 1", {0.5, 1}},
                                                            {"-1", "x < 0.5 ? 0.001 : 1", {0}}}));
  CAPTURE(reference_cell(shape).name, velocity, diffusion);
  const Mesh mesh = test::box({.shape = shape, .bricks = 4, .shuffled = true});
  // The flow grazes the top.
  const std::string vector = velocity + (mesh.dimension == 2 ? ",0.001" : ",0.001,0");
  const Problem problem =
      make_problem(read_problem_settings(Options::parse({"-pde_velocity", vector, "-pde_diffusion",
                                                         diffusion, "-bc_dirichlet", "0"})),
                   mesh);

  std::vector<int> expected;
  for (int cell = 0; cell < mesh.owned; ++cell) {
    bool touches = false;
    for (const Point& node : mesh.nodes_of(mesh.cells[cell])) {
      for (const double x : planes) touches |= std::abs(mesh.frame.to_world(node)[0] - x) < 1e-12;
    }
    if (touches) expected.push_back(cell);
  }
  CHECK(outflow_layer_cells(mesh, problem) == expected);
}

}  // namespace vmsdg
