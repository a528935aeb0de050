// One tiny run through each kind of solver, small enough for the sanitizers.

#include <catch2/catch.hpp>

#include "mesh/gmsh/isolation.hpp"
#include "petsc/parallel.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using test::operator+;

TEST_CASE("every kind of run reproduces a function of its space", "[parallel][sanitize]") {
  const std::string words = GENERATE(
      "-dm_plex_box_faces 1,1 -monitor_fine_scales -monitor_probe 0.3,0.6",
      "-dm_plex_box_faces 4,3 -pc_type mg -bc_robin_top 2,x*y+x+0.5*x",
      "-dm_plex_box_faces 4,3 -dm_plex_simplex 0 -pc_type mg -pde_diffusion 1+x -dg_degree 3",
      "-dm_plex_box_faces 3,3 -pc_type mg -pde_velocity 1,y -pde_diffusion 1e-3",
      "-dm_plex_box_faces 3,3 -pc_type mg -dg_method br2",
      "-dm_plex_box_faces 3,4 -dm_plex_box_upper 1,0.01 -dm_plex_simplex 0 -pc_type mg",
      "-dm_plex_cell tetrahedron -dm_plex_box_faces 1,1,1 -pc_type mg",
      "-dm_plex_cell hexahedron -dm_plex_box_faces 2,2,1 -pc_type mg",
      "-dm_plex_cell pyramid -dm_plex_box_faces 1,1,1", "-pde_velocity 9,4 -vms_volume green",
      "-pde_diffusion 1+u -pde_flux u^2/2,u", "-pde_exact x*y+x+t -ts_max_time 0.1",
      "-pde_exact x*y+x+t -ts_max_time 0.1 -pde_diffusion 0 -pde_velocity 1,1 -dg_bounds -1,4",
      "-pde_exact x*y+x+t -ts_max_time 0.1 -pde_diffusion 1+u -ts_type beuler -ts_dt 0.05",
      "-pde_velocity 1,1 -pde_diffusion 1e-3 -vms_boundary layer",
      "-dm_plex_dim 1 -dm_plex_box_faces 4 -pde_exact x+t -pde_velocity 1 -pde_diffusion 1e-3 "
      "-vms_boundary layer -ts_max_time 0.1 -ts_type beuler -ts_dt 0.05");
  CAPTURE(words);
  const Report report = test::solve(test::split("-pde_exact x*y+x " + words));
  REQUIRE(report.solver.value().converged);
  CHECK(report.errors.value().max < 1e-6);
}

TEST_CASE("an adapted run is written in every format, and loads", "[parallel][sanitize]") {
  const ScratchFolder scratch;
  std::string u = scratch / "u";
  broadcast(PETSC_COMM_WORLD, u);
  const Report saved =
      test::solve(test::split("-pde_source x<0.3 -bc_dirichlet 0 -dg_degree 1 -adapt_max_dofs 100 "
                              "-dg_quadrature_degree 4 -output_subdivisions 2 -output") +
                  test::Words{u + ".h5," + u + ".vtu," + u + ".csv," + u + ".msh"});
  CHECK(saved.adapt.size() > 1);
  CHECK(test::solve({"-load", u + ".h5"}).solution.value().integral ==
        Approx(saved.solution.value().integral).epsilon(1e-12));
  const Report copied = test::solve({"-mesh", u + ".msh", "-dg_degree", "1", "-pde_field",
                                     "v=" + u + ".h5", "-pde_reaction", "1", "-pde_source", "v"});
  CHECK(copied.solution.value().integral == Approx(saved.solution->integral).epsilon(1e-8));
}
