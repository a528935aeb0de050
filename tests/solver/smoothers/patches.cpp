#include <catch2/catch.hpp>

#include "solver/algebra/shell.hpp"
#include "solver/smoothers/patch_plan.hpp"
#include "solver/smoothers/patch_smoother.hpp"
#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

std::size_t largest_patch(const PatchPlan& plan) {
  std::int32_t largest = 0;
  for (std::size_t i = 0; i + 1 < plan.starts.size(); ++i)
    largest = std::max(largest, plan.starts[i + 1] - plan.starts[i]);
  return largest;
}

}  // namespace

TEST_CASE(
    "strong connections make lines and sheets, and a sheet that costs too much falls into lines") {
  const auto plan_for = [](const std::string& diffusion, double most_blocks) {
    const BoxForm box({.shape = Shape::hexahedron, .bricks = 5, .shuffled = true},
                      "-dg_degree 1 -bc_dirichlet 0 -pde_diffusion " + diffusion);
    return plan_patches(box.mesh, find_connections(box.mesh, box.problem), most_blocks);
  };
  CHECK(largest_patch(plan_for("1", 50)) == 1);
  const PatchPlan lines = plan_for("1,0,0,0,100,0,0,0,1", 50);
  CHECK(largest_patch(lines) == 5);
  CHECK(lines.later.size() == 25 * 4);  // no fill
  CHECK(largest_patch(plan_for("200,0,0,0,100,0,0,0,1", 50)) == 25);
  CHECK(largest_patch(plan_for("200,0,0,0,100,0,0,0,1", 2)) == 5);
}

// The sweeps' fixed point is the solution only if every block is the operator's.
TEST_CASE("sweeps over patches converge to the solution", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int d = reference_cell(shape).dimension;
  const std::string tensor = std::array{"1", "50,1,1,1", "50,1,0,1,30,0,0,0,1"}[d - 1];
  const std::string velocity = std::array{"9", "9,4*x", "9,4*x,2"}[d - 1];
  const std::string more =
      GENERATE("", " -dg_method nipg", " -vms_volume green -vms_green_weight 0.5");
  CAPTURE(reference_cell(shape).name, more);
  Discretised dg({.shape = shape, .bricks = 2, .distortion = 0.1, .shuffled = true},
                 "-dg_degree 1 -bc_dirichlet 0 -pde_reaction 900 -pde_diffusion " + tensor +
                     " -pde_velocity " + velocity + more);
  PatchSmoother smoother(*dg.system.full(), dg.problem);
  const Owned<Vec> solution = noise_for(dg.system.jacobian());
  const Owned<Vec> b = dg.space.create_vector();
  const Owned<Vec> x = dg.space.create_vector();
  check(MatMult(dg.system.jacobian(), solution, b));
  smoother.add_correction(b, x, 400, more.empty());
  CHECK(relative_distance(x, solution) < 1e-4);
}

TEST_CASE("one patch is solved in one sweep, though its slow mode is beyond single precision") {
  const auto dg = discretize(
      load_mesh(split("-dm_plex_simplex 0 -dm_plex_box_faces 1,6 -dm_plex_box_upper 1,1e-4")),
      "-bc_dirichlet_left 0");
  LinearSystem system(dg, false);
  const Owned<Vec> one = dg->space().create_vector();
  const Owned<Vec> b = dg->space().create_vector();
  const Owned<Vec> x = dg->space().create_vector();
  check(VecSet(one, 1));
  check(MatMult(system.jacobian(), one, b));
  PatchSmoother(*system.full(), dg->problem()).add_correction(b, x, 1, false);
  CHECK(relative_distance(x, one) < 1e-3);
}
