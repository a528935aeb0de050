#include <catch2/catch.hpp>

#include "support/meshes.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

const Words smooth = split("-pde_exact sin(3*x+1)*cos(2*y)*exp(z)");

/// Solves as given and by factorisation, checks that both agree, and returns the first.
Report solve_and_compare(const Words& problem, const std::string& solver = "") {
  Report report = solve(problem + split(solver));
  const Report direct = solve(problem + split("-pc_type lu"));
  REQUIRE(report.solver->converged);
  CHECK(report.warnings.empty());
  CHECK(report.solution->integral == Approx(direct.solution->integral).epsilon(1e-7));
  CHECK(report.solution->max == Approx(direct.solution->max).epsilon(1e-7));
  if (report.errors) CHECK(report.errors->l2 == Approx(direct.errors->l2).epsilon(1e-3));
  return report;
}

}  // namespace

TEST_CASE("multigrid takes few iterations on every shape", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const std::string degree = GENERATE("1", "3", "4");
  CAPTURE(reference_cell(shape).name, degree);
  const int bricks = reference_cell(shape).dimension == 3 ? 3 : 12;
  const Report report = solve_and_compare(
      mesh_option({shape, bricks, 0.1, true}) + smooth + Words{"-dg_degree", degree},
      "-pc_type mg");
  CHECK(report.solver->description == "cg with mg");
  CHECK(report.solver->iterations <= 32);
}

TEST_CASE("the default solver suits the problem", "[parallel]") {
  const auto [words, solver, most] = GENERATE(table<std::string, std::string, int>({
      {"", "cg with mg", 20},
      {"-pde_diffusion abs(x-0.5)<0.25&&abs(y-0.5)<0.25?1e6:1", "cg with mg", 25},
      {"-pde_diffusion sin(4*pi*x)*sin(4*pi*y)>0?1e5:1", "cg with mg", 30},
      {"-pde_diffusion 1e-30 -pde_source 1e-30", "cg with mg", 20},
      {"-dg_method br2", "cg with mg", 25},
      {"-dg_method ldg", "cg with mg", 40},
      {"-dg_method babuska_zlamal -dg_penalty 1e5", "cg with mg", 40},
      {"-dg_method nipg", "with mg", 20},
      {"-pde_velocity 1,0.5", "with mg", 20},
      {"-pde_velocity 1,0.5 -pde_diffusion 0.02", "with mg", 30},
      {"-pde_velocity 1+y,1-x/2 -pde_diffusion 0", "sweeps", 10},
      {"-pde_velocity 1,0.5 -pde_diffusion 1e-3 -dg_method br2", "with mg", 30},
      {"-pde_velocity 0.5-y,x-0.5 -pde_diffusion 1e-4 -dm_plex_box_faces 60,60", "with mg", 20},
      {"-pde_velocity 1,0.5 -pde_diffusion x<0.5?1e-6:1", "with mg", 40},
  }));
  CAPTURE(words);
  const Report report =
      solve_and_compare(split("-dm_plex_box_faces 32,32 -bc_dirichlet x*y -pde_source 1 " + words));
  CHECK_THAT(report.solver->description, Contains(solver));
  CHECK(report.solver->iterations <= most);
}

TEST_CASE("sweeps that are long enough for several exchanges reach every cell", "[parallel]") {
  const Report report =
      solve(split("-dm_plex_box_faces 101,99 -dg_degree 3 -pde_exact x*y*y-x -pde_diffusion 1e-6 "
                  "-pde_velocity y-0.5,1"));
  CHECK_THAT(report.solver->description, Contains("sweeps"));
  CHECK(report.solver->iterations <= 4);
  CHECK(report.errors->l2 < 1e-10);
}

TEST_CASE("the cheap coarse solver of a fast flow costs hardly any iterations", "[parallel]") {
  const Words problem = split(
      "-dm_plex_box_faces 48,48 -dg_degree 2 -bc_dirichlet x*y -pde_source 1 -pde_velocity "
      "1+y,1-x/2 -pde_diffusion 2e-3");
  const int factorised = solve(problem + split("-mg_coarse_pc_type redundant")).solver->iterations;
  CHECK(solve_and_compare(problem).solver->iterations <= factorised + 3);
}

TEST_CASE("flows that only look easy get a solver that copes", "[parallel]") {
  const std::string words =
      GENERATE("-bc_dirichlet_left 0 -bc_flux 0 -pde_diffusion 1e-3,0,0,0.1",
               "-bc_dirichlet_left 0 -bc_flux 0 -pde_diffusion 1e-3,0,0,0.03",
               "-bc_dirichlet_bottom 0 -bc_flux 0 -pde_diffusion 3e-3",
               "-bc_dirichlet_left 0 -bc_flux 0 -pde_diffusion 3e-3 -dm_plex_box_upper 1,0.1");
  CAPTURE(words);
  const Report report = solve_and_compare(split(
      "-dm_plex_simplex 0 -dm_plex_box_faces 60,60 -dg_degree 1 -pde_source 1 -pde_velocity 1,0 " +
      words));
  CHECK(report.solver->iterations <= 60);
}

TEST_CASE("methods that transpose the preconditioner get one that they can use", "[parallel]") {
  const Words problem = split("-dm_plex_box_faces 30,30 -ksp_type bicg") + smooth;
  CHECK(solve(problem).errors.value().l2 < 1e-4);
  CHECK_THAT(refusal_of([&] { solve(problem + split("-pc_type mg")); }), Contains("transpose"));
}

TEST_CASE("PETSc's options override the default solver", "[parallel]") {
  const std::string solver = GENERATE(
      "-pc_type none -ksp_type cg", "-pc_type jacobi -ksp_type cg",
      "-pc_type pbjacobi -ksp_type bcgs", "-pc_type bjacobi -sub_pc_type icc -ksp_type cg",
      "-pc_type asm", "-pc_type gamg", "-pc_type cholesky", "-mg_levels_ksp_max_it 4",
      "-mg_levels_pc_type sor", "-mg_coarse_pc_type gamg", "-pc_mg_levels 2", "-pc_mg_cycle_type w",
      "-pc_mg_type full -ksp_type fgmres", "-snes_type newtonls", "-pc_type vpbjacobi",
      "-pc_type jacobi -ksp_type bicg", "-pc_mg_galerkin none", "-pc_mg_distinct_smoothup",
      "-pc_mg_distinct_smoothup -mg_levels_up_ksp_max_it 3 -ksp_type fgmres",
      "-pc_mg_multiplicative_cycles 2", "-pc_type none -ksp_type bicg", "-pc_mg_type additive",
      "-pc_type bjacobi -sub_pc_factor_mat_ordering_type rcm");
  CAPTURE(solver);
  solve_and_compare(split("-dm_plex_box_faces 6,6") + smooth, solver);
}

TEST_CASE("the level of half the degree gives way to options that name levels", "[parallel]") {
  const std::string solver =
      GENERATE("-pc_mg_cycle_type w", "-pc_mg_levels 3", "-mg_levels_2_ksp_max_it 3",
               "-pc_mg_levels 4 -mg_levels_3_ksp_max_it 3", "-pc_mg_levels 4 -pc_mg_galerkin both");
  CAPTURE(solver);
  CHECK(solve_and_compare(split("-dm_plex_box_faces 6,6 -dg_degree 5") + smooth, solver)
            .solver->iterations <= 15);
}

TEST_CASE("iterative solvers work with more ranks than cells", "[parallel]") {
  const std::string words = GENERATE("", "-pde_velocity 30,20", "-dg_method br2");
  solve_and_compare(split("-dm_plex_box_faces 1,1 -dg_degree 3 " + words) + smooth, "-pc_type mg");
}

TEST_CASE("multigrid works where a continuous space is as large as the DG one", "[parallel]") {
  const std::string cell = GENERATE("1,1", "1,1,1 -dm_plex_dim 3");
  const std::string degree = GENERATE("1", "2", "4");
  const std::string words = GENERATE("", "-pc_mg_galerkin both");
  CAPTURE(cell, degree, words);
  const Report report = solve_and_compare(
      smooth + split("-dm_plex_simplex 0 -dm_plex_box_faces " + cell + " -dg_degree " + degree),
      "-pc_type mg " + words);
  CHECK(report.solver->iterations <= 15);
}

TEST_CASE("a penalty that is too small is solved for, and named", "[parallel]") {
  const Report report = solve(split("-dm_plex_box_faces 32,32 -dg_penalty 3") + smooth);
  CHECK(report.solver->converged);
  CHECK(report.errors->l2 < 1e-3);
  REQUIRE(report.warnings.size() == 1);
  CHECK_THAT(report.warnings[0], Contains("-dg_penalty") && Contains("indefinite"));
}

TEST_CASE("no choice of solver or data loses digits silently", "[parallel]") {
  const Words problem = split("-dm_plex_box_faces 8,8 -pde_exact x*x+x*y+1");
  const std::string words = GENERATE("-pc_type mg -ksp_type gmres", "-pc_type mg -ksp_type bcgs",
                                     "-bc_robin 1e20,x*x+x*y+1");
  CAPTURE(words);
  CHECK(solve(problem + split(words)).errors.value().l2 < 1e-9);
  CHECK_THAT(refusal_of([&] { solve(problem + split("-pde_velocity 1,0 -pc_type cholesky")); }),
             Contains("symmetric"));
}

TEST_CASE("a residual that falls only in the preconditioned norm is no success", "[parallel]") {
  // Jacobi's scaling hides all but the first column of cells.
  const Report report =
      solve(split("-dm_plex_box_faces 8,8 -ksp_type gmres -pc_type jacobi -ksp_rtol 1e-8 "
                  "-pde_diffusion x<0.125?1e-20:1 -pde_source 1 -bc_dirichlet 0 -dg_degree 1"));
  CHECK_FALSE(report.solver->converged);
  CHECK_THAT(report.solver->failure, Contains("true residual"));
}

TEST_CASE("a failed solve says so and reports no solution", "[parallel]") {
  const Report stopped =
      solve(split("-dm_plex_box_faces 4,4 -pc_type none -ksp_max_it 2") + smooth);
  CHECK_FALSE(stopped.solver->converged);
  CHECK(stopped.solver->iterations == 2);
  CHECK_FALSE(stopped.solution);
  CHECK_THAT(stopped.solver->failure, Contains("did not converge"));
}
