#include <catch2/catch.hpp>

#include "support/box_form.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

TEST_CASE("a step in the diffusion is seen wherever the borders of ranks lie", "[parallel]") {
  const auto has_steps = [](const std::string& diffusion) {
    const auto dg = discretize(load_mesh(split("-dm_plex_dim 1 -dm_plex_box_faces 3")),
                               "-bc_dirichlet 0 -pde_diffusion " + diffusion);
    return dg->regime().steps_in_diffusion;
  };
  CHECK(has_steps("x<1/3?1e4:1"));
  CHECK(has_steps("x<2/3?1:1e4"));
  CHECK_FALSE(has_steps("exp(5*x)"));
}
