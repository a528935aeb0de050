// Adaptivity and goals with several unknowns.

#include <catch2/catch.hpp>
#include <numbers>

#include "app/run_mesh.hpp"
#include "app/settings/settings.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/steady/system_adjoint.hpp"
#include "support/halves.hpp"
#include "system/joint_equations.hpp"

using namespace vmsdg;
using test::operator+;
using test::split;

namespace {

const std::string coarse_square = "-dm_plex_cell triangle -dm_plex_box_faces 3,3 ";
/// c has a degree in which it is all but exact, and so has only the error that p gives it.
const std::string pressure_and_tracer =
    coarse_square +
    "-unknowns c,p -p_dg_degree 1 -c_dg_degree 4 -p_pde_exact 1e8*exp(2*x)*cos(2*y) "
    "-p_pde_diffusion 1e-8 -c_pde_exact 1e-9*exp(2*x)*sin(2*y) -pde_source 0 "
    "-c_pde_velocity p_total_flux_x,p_total_flux_y ";

}  // namespace

TEST_CASE("each unknown's estimate has the error that it inherits", "[parallel]") {
  const std::string fast_reaction =
      coarse_square +
      "-unknowns A,B -A_dg_degree 1 -B_dg_degree 2 -pde_exact sin(2*x)*exp(y) -pde_reaction 1e4 "
      "-A_pde_source 1e4*B+3*sin(2*x)*exp(y) -B_pde_source 1e4*A+3*sin(2*x)*exp(y) ";
  const std::string problem = GENERATE_COPY(pressure_and_tracer, fast_reaction);
  CAPTURE(problem);
  const Report report = test::solve(split(problem + "-adapt_max_dofs 1200"));
  REQUIRE(report.adapt.size() > 2);
  CHECK(report.warnings.empty());
  CHECK(report.dofs <= 1200);
  for (const AdaptCycle& cycle : report.adapt) {
    CHECK(cycle.dofs == cycle.unknowns.at(0).dofs + cycle.unknowns.at(1).dofs);
    for (const CycleOfUnknown& unknown : cycle.unknowns) {
      CAPTURE(cycle.cells, unknown.name);
      const double ratio = unknown.estimate.value() / unknown.errors.value().l2;
      CHECK(ratio > 0.6);
      CHECK(ratio < 3);
    }
  }
}

TEST_CASE("the tolerance holds for each unknown in its own units", "[parallel]") {
  // Only A has a wall in the middle. The variations are 1e11 √(1/2 − 4/π²) and 1e-11/2.
  const Report report = test::solve(
      test::halves(Shape::triangle) +
      split("-unknowns A,B -A_dg_degree 2 -B_dg_degree 3 -A_pde_exact 1e11*(9+cos(pi*x-pi/2)) "
            "-A_bc_dirichlet_seam 1e12 -B_pde_exact 1e-11*cos(pi*x)*cos(2*pi*y) "
            "-adapt_tolerance 2e-3"));
  CHECK(report.warnings.empty());
  CHECK(report.adapt.back().estimate <= 2e-3);
  CHECK(report.adapt.front().estimate > 2e-2);
  CHECK(report.unknowns[0].errors.value().l2 < 2.5e-3 * 0.308e11);
  CHECK(report.unknowns[1].errors.value().l2 < 2.5e-3 * 0.5e-11);
}

TEST_CASE("an unknown that is nothing but its error does not refine without end") {
  const Report report = test::solve(
      split("-dm_plex_dim 1 -dm_plex_box_faces 2 -unknowns A,B -dg_degree 1 -A_pde_exact exp(x) "
            "-B_bc_dirichlet 0 -B_pde_source A-exp(x) -adapt_tolerance 1e-2"));
  REQUIRE(report.warnings.size() == 1);
  CHECK_THAT(report.warnings[0], Catch::Contains("as with an unknown that is zero"));
}

TEST_CASE("a goal counts the errors of the unknowns that it does not name", "[parallel]") {
  const Report report =
      test::solve(split(pressure_and_tracer + "-monitor_quantity J=1e9*integral(c) -adapt_goal J "
                                              "-adapt_max_dofs 800"));
  const double truth = std::expm1(2) * (1 - std::cos(2)) / 4;
  REQUIRE(report.adapt.size() > 1);
  for (const AdaptCycle& cycle : report.adapt) {
    const double error = std::abs(cycle.quantities.at(0).value - truth);
    CAPTURE(cycle.cells, error, cycle.goal.value().error);
    CHECK(!cycle.goal->bounds);
    CHECK(std::abs(cycle.goal->value - truth) < cycle.goal->error);
    CHECK(cycle.goal->error > 0.5 * error);
  }
}

TEST_CASE("a goal of an unknown that uses no other has bounds") {
  const GoalRecord goal =
      test::solve(split(coarse_square +
                        "-unknowns B,A -A_pde_exact sin(pi*x)*sin(pi*y) "
                        "-B_pde_source A -B_bc_dirichlet 0 -dg_degree 2 "
                        "-monitor_quantity I=integral(B),J=integral(A) -adapt_goal J"))
          .goal.value();
  CHECK(goal.guaranteed());
  CHECK(std::abs(goal.value - 4 / (std::numbers::pi * std::numbers::pi)) < goal.error);
  CHECK(goal.error < 1e-2);
}

TEST_CASE("the adjoint of a system is the transpose of its Jacobian", "[parallel]") {
  const std::string problem = GENERATE(
      as<std::string>(),
      "-bc_dirichlet 1+x*y -A_pde_diffusion 1+B^2 -A_pde_source -A*B_dx -B_pde_velocity A_dy,A "
      "-B_bc_robin_top A,1",
      "-A_pde_mean 1 -A_pde_diffusion 1+B^2 -A_bc_flux_left 1 -A_bc_flux_right -1 "
      "-B_bc_dirichlet x -B_pde_velocity A_total_flux_x,A_total_flux_y",
      "-bc_dirichlet_left 1 -A_pde_source 1e5*(B-A) -B_pde_source 1e5*(A-B)+y -pde_velocity 3,1");
  CAPTURE(problem);
  const Findings discarded;
  const Settings settings =
      read_settings(Options::parse(split(coarse_square +
                                         "-unknowns A,B -A_dg_degree 2 -B_dg_degree 1 " + problem)),
                    {});
  std::optional<SavedRun> none;
  const Mesh mesh = mesh_for_run(PETSC_COMM_WORLD, settings, none, [] {});
  std::vector<PosedUnknown> posed;
  for (const UnknownSettings& unknown : settings.unknowns)
    posed.push_back({make_problem(unknown.problem, mesh), unknown.scheme});
  System system(mesh, posed, Course::steady);
  REQUIRE(system.solve_steady({}, {}).converged);

  JointEquations joint(system.posed(), system.all_solutions());
  SystemAdjoint adjoint(joint.system(), joint.point(), {});
  std::array<Owned<Vec>, 4> vectors;
  for (int seed = 0; Owned<Vec> & vector : vectors)
    fill_with_noise(vector = adjoint.layout().create_vector(), ++seed);
  const auto& [x, z, image, load] = vectors;
  const auto dot_of = [](Vec a, Vec b) {
    double sum = 0;
    check(VecDot(a, b, &sum));
    return sum;
  };
  joint.system().multiply(x, image);
  adjoint.multiply(z, load);
  CHECK(std::abs(dot_of(z, image) - dot_of(load, x)) < 1e-12 * norm_of(z) * norm_of(image));
  const Owned<Vec> found = adjoint.solve(load, 1e-11);
  check(VecAXPY(found, -1, z));
  CHECK(norm_of(found) < 1e-5 * norm_of(z));
}
