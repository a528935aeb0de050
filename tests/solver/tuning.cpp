#include <fmt/format.h>
#include <petscvec.h>
#include <unistd.h>

#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>

#include "petsc/compat.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;
using Catch::Contains;

namespace {

/// One for each smoother. The simple partitioner gives every run the same parts.
const std::vector<std::string> tuned_problems{
    "-dm_plex_box_faces 24,24 -dg_degree 3 -pde_exact sin(7*x)*exp(y)",
    "-dm_plex_simplex 0 -dm_plex_box_faces 28,28 -dm_plex_box_upper 1,0.002 -dg_degree 3 "
    "-pde_source 1 -bc_dirichlet_left 0",
    "-dm_plex_box_faces 32,32 -pde_velocity 1,0.5 -pde_diffusion 2e-3 -pde_source 1 -bc_dirichlet "
    "0"};

Words tuned(const std::string& problem) {
  return split(problem + " -petscpartitioner_type simple");
}

void check_same_solve(const Report& report, const Report& plain) {
  REQUIRE(report.solver.value().converged);
  CHECK(report.warnings.empty());
  CHECK(report.solver->options == plain.solver.value().options);
  CHECK(report.solver->iterations == Approx(plain.solver->iterations).margin(1));
  CHECK(report.solver->first_guess_iterations == plain.solver->first_guess_iterations);
  CHECK(report.solution.value().integral == Approx(plain.solution.value().integral).epsilon(1e-9));
}

std::string scratch_file(const std::string& name) {
  return std::filesystem::temp_directory_path() /
         fmt::format("vmsdg-{}-{}", name, max_over(PETSC_COMM_WORLD, getpid()));
}

}  // namespace

TEST_CASE("looking at the solver does not change it", "[parallel][sanitize]") {
  const Words problem = tuned(GENERATE(from_range(tuned_problems)));
  const Report plain = solve(problem);
  check_same_solve(solve(problem + split("-mg_levels_ksp_monitor :/dev/null -ksp_view :/dev/null "
                                         "-mg_levels_ksp_converged_reason :/dev/null -pc_mg_log")),
                   plain);
}

TEST_CASE("the report's options repeat the solve", "[parallel]") {
  std::vector<std::string> problems = tuned_problems;
  for (const char* more :
       {"-dm_plex_box_faces 4,4", "-pde_diffusion 0 -pde_velocity 1,1", "-dg_degree 4",
        "-pde_diffusion sin(8*pi*x)*sin(8*pi*y)>0?1e5:1", "-pde_reaction u",
        "-bc_strong -dg_degree 1 -dm_plex_dim 1 -dm_plex_box_faces 9",
        "-ts_max_time 1e-3 -ts_type beuler -ts_dt 5e-4"})
    problems.push_back(std::string("-dm_plex_box_faces 32,32 -pde_source 1 -bc_dirichlet x ") +
                       more);
  for (const std::string& problem : problems) {
    CAPTURE(problem);
    const Report plain = solve(tuned(problem));
    check_same_solve(solve(tuned(problem) + plain.solver.value().options), plain);
  }
}

TEST_CASE("each part of the default is an option that takes effect", "[parallel]") {
  const auto [number, weaker] = GENERATE(table<int, std::string>({
      {0, "-pc_mg_first_guess false"},
      {0, "-mg_levels_2_ksp_max_it 1"},
      {0, "-mg_levels_2_ksp_fused_chebyshev_ratio 1000"},
      {0, "-mg_levels_pc_type cellpatch"},
      {0, "-pc_mg_levels 2"},
      {1, "-mg_levels_ksp_max_it 1"},
      {2, "-mg_levels_ksp_max_it 1"},
      {2, "-pc_type downwind -pc_downwind_its 1"},
  }));
  CAPTURE(weaker);
  const Words problem = tuned(tuned_problems[number]);
  const Report report = solve(problem + split(weaker));
  CHECK(report.solver.value().iterations > solve(problem).solver.value().iterations + 1);
  CHECK(report.warnings.empty());
}

TEST_CASE("the view shows the smoother, its bounds, the precision and the first guess") {
  const std::string path = scratch_file("view");
  const Report report = solve(tuned(tuned_problems[0]) + Words{"-ksp_view", ":" + path});
  std::ifstream file(path);
  const std::string view{std::istreambuf_iterator<char>(file), {}};
  std::filesystem::remove(path);
  CHECK_THAT(view, Contains("type: fused_chebyshev") && Contains("eigenvalue bounds") &&
                       Contains("single precision") && Contains("first guess from") &&
                       !Contains("richardson"));
  CHECK(report.solver.value().first_guess_iterations > 0);
}

TEST_CASE("the viewed right side is the load at any size") {
  const std::string cells = GENERATE("4,4", "32,32");
  const std::string path = scratch_file("load");
  solve(
      split("-pde_source 3 -bc_dirichlet 0 -viewer_binary_skip_info -dm_plex_box_faces " + cells) +
      Words{"-ksp_view_rhs", "binary:" + path});
  Owned<PetscViewer> viewer;
  Owned<Vec> load;
  check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path.c_str(), FILE_MODE_READ, viewer.out()));
  check(VecCreate(PETSC_COMM_WORLD, load.out()));
  check(VecLoad(load, viewer));
  std::filesystem::remove(path);
  double integral = 0;  // the basis sums to one
  check(VecSum(load, &integral));
  CHECK(integral == Approx(3));
}

TEST_CASE("PETSc's options for SNES work, or are refused") {
  const Words problem = split("-dm_plex_box_faces 4,4 -pde_exact 1+x*y -pde_diffusion 1+u");
  for (const char* words : {"-snes_stol 0", "-snes_rtol 1e-30", "-snes_ksp_ew", "-snes_mf_operator",
                            "-snes_mf -pde_initial 1"}) {
    CAPTURE(words);
    CHECK(solve(problem + split(words)).errors.value().l2 < 1e-6);
  }
  const auto trust_region = [&] {
    const Report report = solve(problem + split("-snes_type newtontr -pde_initial 1"));
    CHECK(report.errors.value().l2 < 1e-6);
  };
  const std::string refusal = refusal_of(trust_region);
  CHECK_THAT(refusal, Contains(trust_region_transposes ? "transpose" : "accepted"));
  for (const char* words : {"-snes_convergence_estimate", "-ksp_monitor_error", "-snes_type ngmres",
                            "-ts_convergence_estimate", "-snes_type newtontrdc"})
    CHECK_THAT(refusal_of([&] { solve(problem + split(words)); }), Contains(words));
  CHECK_THAT(refusal_of([&] { solve(problem + split("-pc_type downwind")); }),
             Contains("advection-dominated"));
}

TEST_CASE("a solver that the options cripple fails, and names them", "[parallel]") {
  const auto failure = [](const std::string& words) {
    return solve(split("-dm_plex_box_faces 6,6 -pde_exact sin(3*x)*y " + words))
        .solver.value()
        .failure;
  };
  CHECK_THAT(failure("-pc_type mg -ksp_type preonly"), Contains("preonly"));
  CHECK_THAT(failure("-pc_type jacobi -ksp_max_it 1 -pde_reaction u^2"), Contains("-ksp_max_it"));
  CHECK(failure("-pc_type mg -ksp_type preonly -snes_type newtonls").empty());
  for (const char* words : {"-ksp_rtol 2", "-pc_mg_coarse_upwinding -1"})
    CHECK_THAT(refusal_of([&] { failure(std::string("-pc_type mg ") + words); }), Contains(words));
}

TEST_CASE("iterations stay flat under refinement", "[parallel]") {
  const auto [words, coarse] = GENERATE(table<std::string, int>({
      {"-dm_plex_box_faces {0},{0}", 32},
      {"-dm_plex_box_faces {0},{0} -dm_plex_simplex 0 -dm_plex_box_upper 1,1e-3", 36},
      {"-dm_plex_box_faces {0},{0} -pde_velocity 1,0.5 -pde_diffusion 2e-3", 32},
      {"-dm_plex_box_faces {0},{0},{0} -dm_plex_dim 3 -dm_plex_simplex 0", 6},
  }));
  CAPTURE(words);
  const auto iterations = [&words = words](int cells) {
    const Report report = solve(
        split(fmt::format(fmt::runtime(words), cells) + " -pde_source 1 -bc_dirichlet_left 0"));
    CHECK_THAT(report.solver.value().description, Contains("with mg"));
    return report.solver->iterations;
  };
  CHECK(iterations(4 * coarse) <= 1.3 * iterations(coarse) + 3);
}
