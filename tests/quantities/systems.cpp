#include <fmt/format.h>

#include <catch2/catch.hpp>

#include "support/halves.hpp"
#include "support/refusal.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

void check_system_quantities(Words words, const std::vector<NamedValue>& all, double margin) {
  for (std::size_t n = 0; n < all.size(); ++n)
    words = words + Words{fmt::format("-monitor_quantity_q{}", n), all[n].name};
  const Report report = solve(words);
  CAPTURE(report.warnings);
  CHECK(report.warnings.empty());
  for (std::size_t n = 0; n < all.size(); ++n) {
    CAPTURE(all[n].name, report.quantities.at(n).value - all[n].value);
    CHECK(std::abs(report.quantities[n].value - all[n].value) <= margin);
  }
}

}  // namespace

TEST_CASE("a quantity takes any unknowns, of any degree and order of cells", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  check_system_quantities(
      mesh_option({.shape = shape, .bricks = 3, .distortion = 0.15, .shuffled = true}) +
          split("-unknowns A,B -A_dg_degree 2 -B_dg_degree 4 -A_pde_exact 1-y -B_pde_exact x^2 "
                "-A_pde_diffusion 3 -B_pde_velocity -300,0"),
      {{"integral(A*B)", 1.0 / 6},
       {"integral(A^3*B^4)", 1.0 / 36},
       {"integral(A>B)", 2.0 / 3},
       {"integral(A_dy*B_dx, right)", -2},
       {"maximum((1-A)*A*B*(1-B))", 1.0 / 16},
       {"minimum(B-A_dy*A)", 0},
       {"at(B_dx+A, 0.3, 0.2)", 1.4},
       {"integral(B*A_total_flux_y, top)", 1},
       {"outflow(top, A)", 3},
       {"outflow(right, B)", -302}},
      1e-7);
}

TEST_CASE("a quantity sees the wall layers of all its unknowns") {
  // A = exp(−100 (1 − x)) and B = exp(−200 (1 − x))
  check_system_quantities(
      split("-dm_plex_dim 1 -dm_plex_box_faces 4 -unknowns C,A,B -pde_velocity 1 -pde_source 0 "
            "-A_pde_diffusion 0.01 -B_pde_diffusion 0.005 -bc_dirichlet x -C_bc_dirichlet 2 "
            "-A_vms_boundary layer -B_vms_boundary layer"),
      {{"100*integral(A)", 1}, {"100*integral(C*B)", 1}, {"300*integral(A*B)", 1}}, 1e-5);
}

TEST_CASE("an outflow is through its own unknown's internal boundaries", "[parallel]") {
  const Words words =
      halves(Shape::triangle) + split(
                                    "-unknowns A,B -pde_source 0 -bc_dirichlet_left 1 "
                                    "-B_bc_dirichlet_seam 0");
  check_system_quantities(words, {{"outflow(seam, B)", 2}, {"integral(A+B, seam)", 1}}, 1e-8);
  const auto refusal = [&](const char* formula) {
    return refusal_of([&] { solve(words + Words{"-monitor_quantity_q", formula}); });
  };
  CHECK_THAT(refusal("outflow(seam, A)"), Catch::Contains("has no faces on the boundary"));
  CHECK_THAT(refusal("outflow(left)"), Catch::Contains("as in outflow(left, A)"));
  CHECK_THAT(refusal("integral(u_dx)"), Catch::Contains("may mean any of"));
  CHECK_THAT(refusal("A"), Catch::Contains("varies from place to place"));
}
