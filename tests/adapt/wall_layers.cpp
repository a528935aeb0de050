// Adaptive runs under the wall model, against closed forms.

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <numbers>

#include "support/halves.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using test::operator+;
using test::split;

namespace {

const std::string modelled_square =
    "-vms_boundary layer -dm_plex_cell triangle -dm_plex_box_faces 3,3 ";

/// In every cycle, the estimate is within a factor of the error of ū + u′.
Report require_fair_cycles(const std::string& options, double factor = 2) {
  CAPTURE(options);
  Report report = test::solve(split(options));
  CAPTURE(report.warnings);
  REQUIRE(report.adapt.size() > 1);
  for (const AdaptCycle& cycle : report.adapt) {
    const double error = cycle.norm == ErrorNorm::l2 ? cycle.errors->l2 : cycle.errors->h1;
    CAPTURE(cycle.cells, cycle.estimate, error);
    CHECK(cycle.estimate < factor * error);
    CHECK(error < factor * cycle.estimate);
  }
  CHECK(report.adapt.back().errors->l2 == report.with_model->errors->l2);
  return report;
}

}  // namespace

TEST_CASE("Under the wall model the estimate is that of the sum, at any Péclet number") {
  const char* nu = GENERATE("1", "1e-1", "1e-2", "1e-3", "1e-6");
  require_fair_cycles(
      modelled_square +
      fmt::format("-dg_degree 2 -pde_param nu={} -pde_diffusion nu -pde_velocity 1,0.6 -pde_exact "
                  "(1+sin(3*x+2*y))*(1-exp((x-1)/nu))*(1-exp(0.6*(y-1)/nu)) -adapt_max_dofs 600",
                  nu));
}

TEST_CASE("The mesh leaves a wall's layer to the model", "[parallel]") {
  const test::Words words =
      split(modelled_square +
            "-dg_degree 3 -pde_param nu=1e-5 -pde_diffusion nu -pde_velocity 1,0 -pde_exact "
            "(2+tanh((y-0.5)/0.2))*(1-exp((x-1)/nu)) -adapt_tolerance 1e-4 "
            "-pde_source 50*nu*tanh((y-0.5)/0.2)/cosh((y-0.5)/0.2)^2");
  const Report shared = test::solve(words);
  REQUIRE(shared.warnings.empty());
  REQUIRE(shared.with_model->errors->l2 < 1e-4);
  REQUIRE(shared.errors->l2 > 4e-3);  // ū lacks all of the layer
  REQUIRE(shared.dofs < 3000);
  const Report alone = test::solve(words, {}, PETSC_COMM_SELF);
  REQUIRE(shared.adapt.size() == alone.adapt.size());
  for (std::size_t n = 0; n < alone.adapt.size(); ++n) {
    REQUIRE(shared.adapt[n].cells == alone.adapt[n].cells);
    REQUIRE(shared.adapt[n].estimate == Approx(alone.adapt[n].estimate).epsilon(0.01));
  }
}

TEST_CASE("The estimate holds as cells lose their layer") {
  const Report report = require_fair_cycles(
      "-vms_boundary layer -dm_plex_dim 1 -dm_plex_box_faces 4 -dg_degree 2 -pde_param nu=1e-4 "
      "-pde_diffusion nu -pde_velocity 1+x -pde_exact cos(5*x)*(1-exp((x+x^2/2-1.5)/nu)) "
      "-adapt_tolerance 1e-8");
  REQUIRE(report.errors->l2 == Approx(report.with_model->errors->l2));
}

TEST_CASE("The estimate counts a profile that no degree of the model has") {
  require_fair_cycles(
      modelled_square + "-dg_degree 3 -adapt_max_dofs 500 " +
      GENERATE(as<std::string>(),
               "-pde_diffusion 1e-7 -pde_velocity 1,0 -pde_source 0 -bc_dirichlet_left 0 "
               "-bc_dirichlet_bottom 1 -bc_flux 0 -pde_exact erfc(y/sqrt(4e-7*x+1e-300))",
               "-pde_diffusion 1e-8 -pde_reaction u -pde_initial 1 -pde_source 1 "
               "-pde_exact 3*tanh(x/sqrt(2e-8)+atanh(sqrt(2/3)))^2-2"));
}

TEST_CASE("The estimate holds for a layer in a material of another solubility") {
  SerialMesh mesh = test::serial_box({.shape = Shape::segment, .bricks = 4});
  test::divide_at(0.5, mesh);
  const test::Words option = test::mesh_option(mesh);
  require_fair_cycles(
      fmt::format("{} {} -vms_boundary layer -dg_degree 2 -pde_diffusion 1e-4 -pde_reaction 1 "
                  "-pde_solubility_near 9 -pde_exact (x<0.5?9:1)*(1-cos(30*x)*exp(-100*x)) "
                  "-adapt_max_dofs 100",
                  option[0], option[1]));
}

TEST_CASE("Newton's method converges on the cells that nearly resolve a reaction's layer") {
  const Report report = test::solve(
      split("-vms_boundary layer -dm_plex_cell triangle -dm_plex_box_faces 20,2 -dg_degree 3 "
            "-pde_diffusion 1e-4 -pde_reaction u -pde_initial 1 -pde_source 1 "
            "-bc_dirichlet_left 0 -monitor_quantity taken=outflow(left)"));
  REQUIRE(report.quantities.at(0).value == Approx(std::sqrt(4e-4 / 3)).epsilon(0.02));
}

TEST_CASE("The estimate sees the layer that one unknown gives another") {
  const Report report = test::solve(
      split("-vms_boundary layer -dm_plex_dim 1 -dm_plex_box_faces 4 -unknowns A,B -dg_degree 2 "
            "-pde_diffusion 1e-8 -pde_reaction 1 -A_pde_source 1 -B_pde_source A "
            "-A_pde_exact 1-exp(-1e4*x) -B_pde_exact 1-(1+5e3*x)*exp(-1e4*x) -adapt_max_dofs 60"));
  for (const AdaptCycle& cycle : report.adapt) {
    const CycleOfUnknown& user = cycle.unknowns[1];
    CAPTURE(cycle.cells, *user.estimate, user.errors->l2);
    CHECK(*user.estimate > user.errors->l2 / 2);
    CHECK(*user.estimate < user.errors->l2 * 3);
  }
}

TEST_CASE("A goal's error counts the profile of a layer along the flow") {
  const double depth = std::sqrt(1e-6 / std::numbers::pi);
  const auto [quantity, truth] = GENERATE_COPY(std::pair{"-outflow(bottom)", 2 * depth},
                                               std::pair{"integral(u)", 4 * depth / 3});
  const Report report = test::solve(
      split(modelled_square +
            "-dg_degree 2 -pde_diffusion 1e-6 -pde_velocity 1,0 -bc_dirichlet_left 0 "
            "-bc_dirichlet_bottom 1 -adapt_max_dofs 400 -adapt_goal J -monitor_quantity J=" +
            quantity));
  for (const AdaptCycle& cycle : report.adapt) {
    CAPTURE(quantity, truth, cycle.cells, cycle.goal->value, cycle.goal->error);
    CHECK(std::abs(cycle.goal->value - truth) < cycle.goal->error);
    CHECK(cycle.goal->error < truth);
  }
}
