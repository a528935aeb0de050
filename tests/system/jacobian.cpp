#include "support/products.hpp"
#include "system/systems.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("the Jacobian of a system is the derivative of its residual", "[parallel][sanitize]") {
  const std::string terms = GENERATE(
      "-pde_reaction A*B -B_pde_source exp(A)*x", "-A_pde_source B_dx*B_dy+A_dx^2",
      "-A_pde_diffusion 1+B^2+A*B_dx^2", "-A_pde_diffusion 3+B,B/9,B/9,2+A*B -dg_method br2",
      "-A_pde_velocity 3+B_dy,B", "-A_pde_velocity B,-1 -dg_flux central",
      "-A_pde_flux 3*A*B,A*B_dy+2*A", "-A_bc_robin_top B,B_dx -A_bc_total_flux_left A*B",
      "-A_bc_dirichlet_left B^2 -A_pde_velocity 9,1", "-A_pde_source B -A_pde_mean 1 -A_bc_flux 0",
      "-A_pde_diffusion_far 3 -A_bc_dirichlet_seam B -A_pde_velocity 99,0 -A_pde_reaction B");
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  CAPTURE(terms, reference_cell(shape).name);
  SerialMesh mesh = serial_box({.shape = shape, .bricks = 2});
  divide_at(0.5, mesh);
  const auto system = system_on(
      distributed(mesh), "-unknowns A,B -bc_dirichlet 1 -B_dg_degree 3 -B_pde_reaction A " + terms);
  EquationSystem equations(system->coupled({0, 1}), Course::steady);
  const BlockLayout& layout = equations.layout();
  std::array<Owned<Vec>, 6> vectors;
  for (Owned<Vec>& vector : vectors) vector = layout.create_vector();
  const auto& [u, change, moved, ahead, behind, image] = vectors;
  fill_with_noise(u, 1);
  check(VecScale(u, 0.02));
  check(VecShift(u, 1));
  fill_with_noise(change, 2);
  equations.set_linearisation_point(u);
  equations.linearise(u);
  equations.multiply(change, image);
  constexpr double step = 1e-6;
  for (const double sign : {1, -1}) {
    check(VecWAXPY(moved, sign * step, change, u));
    equations.residual(moved, sign > 0 ? ahead : behind);
  }
  check(VecAXPBY(ahead, -1 / (2 * step), 1 / (2 * step), behind));
  CHECK(relative_distance(image, ahead) < 1e-7);
}
