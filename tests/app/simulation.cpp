#include "app/simulation.hpp"

#include <catch2/catch.hpp>

#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

Options quiet_options(const std::string& words) {
  return Options::parse(split("-monitor_progress false " + words));
}

}  // namespace

TEST_CASE("a simulation advances in legs, and can be measured between them",
          "[parallel][sanitize]") {
  const std::string flow = GENERATE("-pde_diffusion 1+u", "-pde_diffusion 0 -pde_velocity 1");
  Options options = quiet_options(
      "-dm_plex_dim 1 -dm_plex_box_faces 2 -pde_exact 1+x*sin(t) -ts_max_time 1 " + flow);
  Simulation simulation(PETSC_COMM_WORLD, options);
  for (const double time : {0.25, 0.6, 1.0}) {
    REQUIRE(simulation.advance(time));
    REQUIRE(simulation.measure());
    CHECK(simulation.report().time.value().final == time);
    CHECK(simulation.report().solution.value().integral ==
          Approx(1 + std::sin(time) / 2).margin(1e-4));
    if (time == 0.6) simulation.free_solvers();
  }
}

TEST_CASE("a simulation solves again from its last solution", "[parallel]") {
  Options options = quiet_options("-dm_plex_box_faces 32,32 -pde_exact sin(3*x)*y");
  Simulation simulation(PETSC_COMM_WORLD, options);
  REQUIRE(simulation.solve());
  const int first = simulation.report().solver.value().iterations;
  REQUIRE(simulation.solve());
  CHECK(simulation.report().solver->iterations < first / 2);
  CHECK_FALSE(simulation.remesh());
}

TEST_CASE("a simulation can be measured on each of its meshes", "[parallel][sanitize]") {
  Options options =
      quiet_options("-dm_plex_box_faces 3,3 -pde_exact tanh(8*(x-y)) -adapt_tolerance 3e-3");
  Simulation simulation(PETSC_COMM_WORLD, options);
  std::vector<double> errors;
  do {
    REQUIRE((simulation.solve() && simulation.measure()));
    errors.push_back(simulation.report().errors.value().l2);
    CHECK(simulation.report().dofs == simulation.report().adapt.back().dofs);
  } while (simulation.remesh());
  CHECK(errors.size() > 1);
  CHECK(errors.back() < 4e-3);
}
