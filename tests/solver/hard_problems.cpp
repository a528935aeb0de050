#include <catch2/catch.hpp>

#include "petsc/parallel.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

/// The default solver must iterate, stay quiet, and find what a factorisation finds.
void check_iterations(const std::string& words, int most) {
  CAPTURE(words);
  Words problem = split(words);
  for (std::string& word : problem) {
    if (word.ends_with(".geo")) word = VMSDG_SOURCE_DIR "/bench/" + word;
  }
  const Report report = solve(problem);
  const Report direct = solve(problem + split("-pc_type lu"));
  REQUIRE(report.solver->converged);
  CHECK(report.warnings.empty());
  CHECK_THAT(report.solver->description, Contains("with mg"));
  CHECK(report.solver->iterations <= most);
  CHECK(report.solution->integral == Approx(direct.solution.value().integral).epsilon(1e-8));
  CHECK(report.solution->max == Approx(direct.solution->max).epsilon(1e-7));
}

const std::string heated = " -pde_source 1 -bc_dirichlet 0";

}  // namespace

TEST_CASE("cells that are stretched to resolve a layer take few iterations", "[parallel]") {
  const std::string flow = " -pde_diffusion 1e-6 -pde_velocity 1,1" + heated;
  check_iterations("-mesh layer.geo -mesh_param n=36,wx=1e-6" + flow, 10);
  check_iterations("-mesh layer.geo -mesh_param n=30,wx=1e-6,tri=1" + flow, 14);
  check_iterations(
      "-mesh layer.geo -mesh_param n=28,wx=1e-6,bothx=1,bak=1 -dg_degree 3 "
      "-pde_diffusion 1e-12 -pde_reaction 1" +
          heated,
      25);
  check_iterations(
      "-mesh cylinder.geo -mesh_param hw=0.25,hf=1,hs=0.3,quads=0 -pde_diffusion 1e-3 "
      "-pde_velocity 1,0 -bc_dirichlet_inlet 0 -bc_dirichlet_cylinder 1",
      16);
}

TEST_CASE("long channels take few iterations", "[parallel]") {
  const std::string walls = " -dm_plex_simplex 0 -bc_dirichlet_left 1 -bc_dirichlet_top 0";
  check_iterations(
      "-dm_plex_box_faces 60,24 -dm_plex_box_upper 1000,1 -pde_velocity 1000*(1-y^2),0" + walls, 8);
  check_iterations(
      "-dm_plex_dim 3 -dm_plex_box_faces 12,4,4 -dm_plex_box_upper 300,1,1 "
      "-pde_velocity 4000*y*z*(1-y)*(1-z),0,0" +
          walls,
      8);
}

TEST_CASE("thin bodies of any shape take few iterations", "[parallel]") {
  const std::string mesh =
      GENERATE("hexahedron -dm_plex_box_faces 8,8,3", "hexahedron -dm_plex_box_faces 14,14,1",
               "triangular_prism -dm_plex_box_faces 7,7,3", "tetrahedron -dm_plex_box_faces 7,7,2",
               "pyramid -dm_plex_box_faces 6,6,2");
  check_iterations(
      "-dm_plex_box_upper 1,1,1e-3 -bc_dirichlet_left 1 -bc_robin_top 2e-3,0 -dm_plex_cell " + mesh,
      28);
}

TEST_CASE("algebraic multigrid follows the short edges of flat hexahedra", "[parallel]") {
  check_iterations(
      "-dm_plex_cell hexahedron -dm_plex_box_faces 28,28,2 -dg_degree 1 -dm_plex_box_upper "
      "1,1,1e-3 "
      "-bc_dirichlet_left 1 -bc_robin_top 2e-3,0",
      12);
}

TEST_CASE("a factorised coarsest level follows Newton's method, in any units", "[parallel]") {
  const std::string unit = GENERATE("1", "1e-20");
  check_iterations("-dm_plex_box_faces 32,32 -bc_dirichlet 0 -pde_source 3e3*" + unit +
                       " -pde_diffusion " + unit + "*360.64*(1+u^2),-479.52*(1+u^2)*" + unit +
                       ",-479.52*(1+u^2)*" + unit + ",640.36*(1+u^2)*" + unit,
                   120);
}

TEST_CASE("stretched cells go with coefficients that depend on t or u", "[parallel]") {
  const std::string terms =
      GENERATE("-pde_diffusion 1+u^2", "-pde_reaction u^2",
               "-pde_diffusion 1+t,0,0,2 -ts_max_time 1e-6", "-pde_velocity t,0 -ts_max_time 1e-6");
  check_iterations("-dm_plex_box_faces 30,30 -dm_plex_box_upper 1,1e-2 -bc_dirichlet_left 1 " +
                       terms + (terms.ends_with("6") ? " -ts_type beuler -ts_dt 5e-7" : ""),
                   60);
}

TEST_CASE("an anisotropic diffusion takes few iterations, in any direction", "[parallel]") {
  const std::string across = "-1e6*sin(2*pi*x)*sin(2*pi*y)/4";
  check_iterations("-dm_plex_box_faces 32,32 -pde_diffusion 1,0,0,1e4" + heated, 15);
  check_iterations("-dm_plex_box_faces 32,32 -pde_diffusion 1e4,0,0,1" + heated, 15);
  check_iterations("-dm_plex_box_faces 32,32 -pde_diffusion 360.64,-479.52,-479.52,640.36" + heated,
                   24);
  check_iterations(
      "-dm_plex_simplex 0 -dm_plex_box_faces 36,36 -dm_plex_box_lower -.5,-.5 "
      "-dm_plex_box_upper .5,.5 -pde_diffusion 1+1e6*(cos(pi*x)*sin(pi*y))^2," +
          across + "," + across + ",1+1e6*(sin(pi*x)*cos(pi*y))^2" + heated,
      20);
}

TEST_CASE("jumps inside cells take few iterations", "[parallel]") {
  const std::string data = " -pde_source 1 -bc_dirichlet x";
  check_iterations("-dm_plex_box_faces 40,40 -pde_diffusion sin(13*x)*sin(8*y)>0?1e5:1" + data, 36);
  check_iterations(
      "-dm_plex_cell hexahedron -dm_plex_box_faces 7,7,6 "
      "-pde_diffusion hypot(x-.4,hypot(y-.5,z-.45))<.35?1e4:1" +
          data,
      25);
}

TEST_CASE("conductors that touch at corners take few iterations", "[parallel]") {
  const std::string contrast = GENERATE("1e5", "9e5", "1e9");  // on both sides of single precision
  check_iterations(
      "-dm_plex_simplex 0 -dm_plex_box_faces 48,48 -pde_source 1 -bc_dirichlet x "
      "-pde_diffusion sin(8*pi*x)*sin(8*pi*y)>0?" +
          contrast + ":1",
      35);
}

TEST_CASE("recirculating flows take few iterations", "[parallel]") {
  const std::string wall = " -pde_diffusion 1e-6 -bc_dirichlet 0 -bc_dirichlet_right 1";
  check_iterations(
      "-dm_plex_box_faces 60,60 -dm_plex_box_lower -1,-1 "
      "-pde_velocity 2*y*(1-x^2),-2*x*(1-y^2)" +
          wall,
      60);
  const std::string stirred =
      " -dm_plex_dim 3 -dm_plex_box_lower -1,-1,-1 "
      "-pde_velocity 2*y*(1-x^2)*(1-z^2),-2*x*(1-y^2)*(1-z^2),0" +
      wall;
  // Of FGMRES, each half of one of BiCGStab's.
  check_iterations("-dm_plex_box_faces 7,7,6" + stirred,
                   size_of(PETSC_COMM_WORLD) == 1 ? 140 : 170);
}

TEST_CASE("a negative reaction takes few iterations, and never CG's", "[parallel]") {
  check_iterations("-dm_plex_box_faces 48,48 -pde_reaction -90" + heated, 12);
  check_iterations("-dm_plex_dim 3 -dm_plex_box_faces 6,6,6 -pde_reaction -45" + heated, 16);
  for (const char* words : {" -pde_reaction x<0.1?-1:1", " -bc_robin_top -1,0"}) {
    CHECK(solve(split("-dm_plex_box_faces 32,32" + heated + words)).solver->description ==
          "fbcgs with mg");
  }
}

TEST_CASE("methods with liftings take few iterations", "[parallel]") {
  const std::string method = GENERATE("br2", "ldg", "brezzi97");
  check_iterations("-dm_plex_dim 3 -dm_plex_box_faces 5,5,4 -dg_method " + method + heated, 32);
}

TEST_CASE("a solver that stagnates hands over within a few dozen iterations", "[parallel]") {
  // The wave is shorter than the coarsest level can see.
  const Report report = solve(split("-dm_plex_box_faces 30,30 -pde_reaction -9000" + heated));
  REQUIRE(report.solver->converged);
  CHECK(report.solver->iterations <= 70);
  CHECK_THAT(report.warnings.at(0), Contains("took over"));
}
