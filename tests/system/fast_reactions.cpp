#include "system/systems.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

/// Too large for a factorisation of two unknowns.
const std::string iterated_square = "-dm_plex_cell quadrilateral -dm_plex_box_faces 18,18 ";
/// At a high rate A = B, and their sum diffuses as one unknown does.
const std::string exchanging_pair =
    "-unknowns A,B -A_pde_diffusion 1 -B_pde_diffusion 0.01 -A_pde_source 1-k*(A-B) "
    "-B_pde_source k*(A-B) -bc_dirichlet 0 ";
const std::string pair_as_one = "-pde_diffusion 0.505 -pde_source 0.5 -bc_dirichlet 0 ";

}  // namespace

TEST_CASE("a reversible reaction takes few iterations at any rate", "[parallel]") {
  Report run;
  for (const char* k : {"1", "1e2", "1e4", "1e10"}) {
    CAPTURE(k);
    run = solve_quietly(iterated_square + exchanging_pair + "-pde_param k=" + k);
    CHECK(run.solver->iterations <= 130);
  }
  const Report one = solve_quietly(iterated_square + pair_as_one);
  CHECK(integral_of(run, 0) == Approx(one.solution.value().integral).epsilon(1e-7));
}

TEST_CASE("a fast reaction hides no error of a stage", "[parallel]") {
  const std::string steps =
      square + "-pde_initial sin(pi*x)*sin(pi*y) -ts_max_time 0.1 -ts_dt 0.05 -ts_adapt_type none ";
  const Report pair =
      solve(split(steps + exchanging_pair + "-pde_param k=1e10 -monolithic_pc_type mg"));
  const Report one = solve(split(steps + pair_as_one));
  CHECK(integral_of(pair, 0) == Approx(one.solution.value().integral).epsilon(1e-6));

  // Far from equilibrium, the reaction fills the first residual.
  const std::string apart = steps + exchanging_pair + "-pde_param k=1e10 -B_pde_initial 0";
  CHECK(integral_of(solve(split(apart)), 0) ==
        Approx(integral_of(solve(split(apart + " -pc_type lu")), 0)).epsilon(1e-5));
}

TEST_CASE("two reactants that consume each other quickly take few of Newton's steps",
          "[parallel]") {
  // A − B is 1 − 3x, with or without a flow along y.
  for (const char* transport : {"-pde_diffusion 1", "-pde_diffusion 0.1 -pde_velocity 0,1"}) {
    CAPTURE(transport);
    const Report run = solve(split(
        iterated_square +
        "-unknowns A,B -pde_source -1e4*A*B -A_bc_dirichlet 1-x -B_bc_dirichlet 2*x " + transport));
    REQUIRE(run.solver.value().converged);
    CHECK(run.solver->newton_iterations <= 16);
    CHECK(run.solver->iterations <= 200);
    CHECK(integral_of(run, 0) - integral_of(run, 1) == Approx(-0.5).epsilon(1e-8));
  }
}
