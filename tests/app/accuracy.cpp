#include <catch2/catch.hpp>
#include <cmath>

#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

std::string velocity_in(int dimension) {
  return std::array{" -pde_velocity 1+x", " -pde_velocity 1+x,y*x-0.5",
                    " -pde_velocity 1+x,y*x-0.5,0.3"}[dimension - 1];
}

/// The orders of the errors from one mesh to a finer one.
Norms orders(BoxSpec spec, int finer_bricks, const std::string& words) {
  const Norms coarse = solve(mesh_option(spec) + split(words)).errors.value();
  const double steps = std::log(1.0 * finer_bricks / spec.bricks);
  spec.bricks = finer_bricks;
  const Norms fine = solve(mesh_option(spec) + split(words)).errors.value();
  return {std::log(coarse.l2 / fine.l2) / steps, std::log(coarse.h1 / fine.h1) / steps};
}

}  // namespace

TEST_CASE("the default problem gives Table 4", "[parallel]") {
  const auto [degree, on_faces, inside] =
      GENERATE(table<std::string, double, double>({{"1", 2.386996e-3, 2.928161e-4},
                                                   {"2", 1.810385e-3, 1.983539e-4},
                                                   {"3", 6.828527e-5, 2.778682e-6},
                                                   {"4", 2.224717e-5, 2.036291e-6},
                                                   {"5", 7.887874e-7, 7.532006e-9},
                                                   {"6", 3.311670e-7, 3.591416e-9}}));
  const FineScaleSummary fine = *solve({"-dg_degree", degree}).fine_scales;
  CHECK(fine.flux_residual_max < 1e-11);
  CHECK(fine.interface_mean == Approx(on_faces).epsilon(1e-5));
  CHECK(fine.volume_mean == Approx(inside).epsilon(1e-5));
}

TEST_CASE("polynomials are reproduced on distorted cells of every shape", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const std::string method = GENERATE("ip", "br2", "ldg");
  CAPTURE(reference_cell(shape).name, method);
  // A lifted flux is exact only where ν∇u lies in the space, so ν stays linear.
  const Report report =
      solve(mesh_option({shape, 2, 0.15, true}) +
            split("-pde_exact (x+2*y-z)^2+x -pde_diffusion 1+x -pde_reaction 2+y -dg_method " +
                  method + velocity_in(reference_cell(shape).dimension)));
  CHECK(report.errors->l2 < 1e-11);
  CHECK(report.errors->h1 < 1e-10);
}

TEST_CASE("degree 8 reproduces its polynomials") {
  const Shape shape =
      GENERATE(Shape::segment, Shape::triangle, Shape::quadrilateral, Shape::tetrahedron);
  CHECK(solve(mesh_option({shape, 1}) + split("-dg_degree 8 -pde_exact (x+y/2-z)^8")).errors->l2 <
        1e-11);
}

TEST_CASE("the errors fall with orders p + 1 and p on every shape") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int p = GENERATE(1, 2);
  const int dimension = reference_cell(shape).dimension;
  CAPTURE(reference_cell(shape).name, p);
  const Norms order = orders({shape, dimension == 3 ? 4 : 8}, dimension == 3 ? 6 : 16,
                             "-pde_exact sin(2*x+1)*cos(y)*exp(z) -dg_degree " + std::to_string(p) +
                                 velocity_in(dimension));
  CHECK(order.l2 == Approx(p + 1).margin(0.25));
  CHECK(order.h1 == Approx(p).margin(0.15));
}

TEST_CASE("each classical method has its known order") {
  // Without adjoint consistency the L² order at even degrees is only p. BR1 guarantees only p too.
  const auto [method, least_l2, most_l2] =
      GENERATE(table<std::string, double, double>({{"ip", 3, 3},
                                                   {"br2", 3, 3},
                                                   {"brezzi97", 3, 3},
                                                   {"ldg", 3, 3},
                                                   {"babuska_zlamal", 3, 3},
                                                   {"brezzi00", 3, 3},
                                                   {"br1", 2, 3},
                                                   {"nipg", 2, 2},
                                                   {"baumann_oden", 2, 2}}));
  CAPTURE(method);
  const Norms order =
      orders({Shape::triangle, 16}, 32, "-pde_exact sin(2*x+1)*cos(3*y) -dg_method " + method);
  CHECK(order.l2 > least_l2 - 0.2);
  CHECK(order.l2 < most_l2 + 0.5);
  CHECK(order.h1 == Approx(2).margin(0.2));
}

TEST_CASE("the result is the same on one rank and on all", "[parallel]") {
  const std::string method =
      GENERATE("ip", "nipg", "br1", "br2", "brezzi97", "ldg -dg_ldg_beta 0.3,0.2");
  const int bricks = GENERATE(1, 4);
  CAPTURE(method, bricks);
  const Words words = mesh_option({Shape::triangle, bricks, 0.15, true}) +
                      split(
                          "-pde_exact sin(3*x+y) -monitor_fine_scales -monitor_probe 0.3,0.4,1,1 "
                          "-pde_velocity 1,x -bc_robin_top 2,x -dg_method " +
                          method);
  const Report all = solve(words);
  const Report one = solve(words, {}, PETSC_COMM_SELF);
  CHECK(all.errors->l2 == Approx(one.errors->l2).epsilon(1e-10));
  CHECK(all.fine_scales->interface_mean == Approx(one.fine_scales->interface_mean).epsilon(1e-9));
  CHECK(all.fine_scales->flux_residual_max ==
        Approx(one.fine_scales->flux_residual_max).margin(1e-11));
  CHECK_THAT(all.probes, Catch::Approx(one.probes).epsilon(1e-10));
  CHECK(all.boundary_flux.at(1).flux == Approx(one.boundary_flux.at(1).flux).epsilon(1e-10));
}

TEST_CASE("a jump in the diffusion does not spoil the solution", "[parallel]") {
  const std::string method = GENERATE("ip", "nipg", "br2", "ldg");
  const Report report =
      solve(split("-dm_plex_box_faces 4,4 -pde_diffusion x<0.5?1e8:1 -bc_dirichlet_left 1 "
                  "-bc_dirichlet_right 0 -monitor_probe 0.75,0.3 -dg_method " +
                  method));
  CHECK(report.probes.at(0) == Approx(0.5 / (1 + 1e-8)).epsilon(1e-11));
}

TEST_CASE("a velocity that jumps carries u unchanged", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_dim 1 -dm_plex_box_faces 5 -pde_velocity x<0.5?1:4 "
                  "-pde_diffusion 0 -bc_dirichlet_left 3"));
  CHECK(report.solution->min == Approx(3).epsilon(1e-12));
  CHECK(report.solution->max == Approx(3).epsilon(1e-12));
}

TEST_CASE("the boundary fluxes balance the source", "[parallel]") {
  const std::string words =
      GENERATE("-dm_plex_box_faces 3,3 -pde_velocity sin(y),x*x",
               "-dm_plex_box_faces 3,3 -dg_method ldg -dg_ldg_beta 0.5,0",
               "-dm_plex_box_faces 3,3 -dg_method br2 -pde_velocity 1,2 -dg_flux central",
               "-dm_plex_dim 1 -dm_plex_box_faces 3 -bc_strong -pde_velocity 2");
  CAPTURE(words);
  const Report report =
      solve(split(words + " -pde_source 6*x -bc_dirichlet_left 1+y -bc_robin_right 2,1"));
  double total = 0;
  for (const GroupFlux& group : report.boundary_flux) total += group.flux;
  CHECK(total == Approx(3).epsilon(1e-11));
}

TEST_CASE("the estimate from degree p + 2 is within a tenth of the error", "[parallel]") {
  const Shape shape = GENERATE(Shape::triangle, Shape::quadrilateral);
  const int p = GENERATE(1, 3);
  const Words problem =
      mesh_option({shape, 4, 0.1}) +
      split("-pde_velocity 1,1 -monitor_fine_scales -dg_degree " + std::to_string(p));
  const Report known = solve(problem + split("-pde_exact exp(3*x)*sin(3*y)"));
  const Report estimated = solve(
      problem + split("-bc_dirichlet exp(3*x)*sin(3*y) -pde_source 3*exp(3*x)*(sin(3*y)+cos(3*y)) "
                      "-monitor_reference_degree " +
                      std::to_string(p + 2)));
  CHECK_FALSE(estimated.errors);
  CHECK(estimated.estimate->l2 == Approx(known.errors->l2).epsilon(0.1));
  CHECK(estimated.estimate->h1 == Approx(known.errors->h1).epsilon(0.1));
  CHECK(estimated.fine_scales->volume_mean == Approx(known.fine_scales->volume_mean).epsilon(0.1));
}

TEST_CASE("probes and -monitor_where pick their places", "[parallel]") {
  const Words problem =
      mesh_option({Shape::hexahedron, 2, 0.15}) + split("-pde_exact x+2*y+3*z -dg_degree 1");
  CHECK_THAT(solve(problem + split("-monitor_probe 0.3,0.6,0.2,1,1,1,0,0.5,0.5")).probes,
             Catch::Approx(std::vector{2.1, 6.0, 2.5}).epsilon(1e-11));
  CHECK_THAT(refusal_of([&] { solve(problem + split("-monitor_probe 1.2,0,0")); }),
             Contains("outside"));
  CHECK_THAT(refusal_of([&] { solve(problem + split("-monitor_probe 1,0")); }),
             Contains("3 for each"));
  CHECK_THAT(refusal_of([&] { solve(problem + split("-monitor_where x>2")); }),
             Contains("no cell"));
  // The solution is 0, so the error is the root of the selected measure.
  const Report part =
      solve(split("-dm_plex_box_faces 4,4 -pde_exact 1 -bc_dirichlet 0 -monitor_where x<0.25"));
  CHECK(part.errors->l2 == Approx(0.5).epsilon(1e-12));
}

TEST_CASE("what a model does not cover is refused") {
  const auto [words, reason] = GENERATE(table<std::string, std::string>(
      {{"-bc_dirichlet 0 -bc_strong", "1-D"},
       {"-pde_exact x -vms_projector h1", "1-D"},
       {"-bc_dirichlet 0 -vms_volume tau", "1-D"},
       {"-bc_dirichlet 0 -vms_projector l2", "-pde_exact"},
       {"-pde_exact x -vms_volume exact", "-vms_projector"},
       {"-pde_exact x -dg_method ldg -dg_ldg_beta 1", "needs 2"},
       {"-pde_exact x -dg_penalty -1", "negative"},
       {"-bc_dirichlet 0 -monitor_fine_scales", "-monitor_reference_degree"},
       {"-pde_exact x -monitor_reference_degree 2", "above"},
       {"-pde_exact x -dm_plex_dim 3 -dg_degree 13", "limit"}}));
  const Words options = split(words);
  CHECK_THAT(refusal_of([&] { solve(options); }), Contains(reason));
}
