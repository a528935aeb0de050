#include <petscpc.h>

#include <catch2/catch.hpp>

#include "solver/smoothers/smoothers.hpp"
#include "support/products.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("block Jacobi inverts the assembled matrix's cell blocks", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const bool advective = is_tensor(shape) || GENERATE(false, true);
  const std::string diffusion = GENERATE("2", "1+x");
  const std::string velocity =
      std::array{"1", "1,-2", "1,-2,0.5"}[reference_cell(shape).dimension - 1];
  CAPTURE(reference_cell(shape).name, advective, diffusion);
  Discretised dg(
      {.shape = shape, .shuffled = true},
      "-bc_dirichlet_left 0 -bc_robin_right 3,0 -pde_reaction 5 -dg_degree 2 -pde_diffusion " +
          diffusion + (advective ? " -dg_method nipg -pde_velocity " + velocity : ""));
  Mat matrix = dg.system.entries(MATAIJ);
  Owned<PC> expected;
  check(PCCreate(dg.mesh.comm, expected.out()));
  check(PCSetType(expected, PCVPBJACOBI));
  check(PCSetOperators(expected, matrix, matrix));
  BlockSmoothers<double> smoothers(*dg.system.full(),
                                   advective ? BlockKind::advective : BlockKind::symmetric);
  const Owned<Vec> x = noise_for(matrix);
  const Owned<Vec> y = noise_for(matrix);
  const Owned<Vec> z = noise_for(matrix);
  check(PCApply(expected, x, y));
  smoothers.jacobi(x, z);
  CHECK(relative_distance(z, y) < 1e-11);
}
