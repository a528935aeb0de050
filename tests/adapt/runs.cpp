// Whole adaptive runs, against closed forms.

#include <catch2/catch.hpp>

#include "petsc/parallel.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using Catch::Contains;
using test::operator+;
using test::split;

namespace {

const test::Words corner = test::Words{"-mesh", VMSDG_SOURCE_DIR "/meshes/corner.geo"} +
                           split("-pde_source 0 -pde_exact (x^2+y^2)^(1/3)*cos(2/3*atan2(y,x))");
const test::Words square = split("-dm_plex_cell triangle -dm_plex_box_faces 4,4");
const test::Words line = split("-dm_plex_dim 1 -dm_plex_box_faces 4");

double error_of(const AdaptCycle& cycle) {
  return cycle.norm == ErrorNorm::l2 ? cycle.errors->l2 : cycle.errors->h1;
}

void require_fair_estimate(const AdaptCycle& cycle, double factor = 2) {
  CAPTURE(cycle.cells, cycle.estimate, error_of(cycle));
  REQUIRE(cycle.estimate < factor * error_of(cycle));
  REQUIRE(error_of(cycle) < factor * cycle.estimate);
}

/// The run must end by its tolerance, without a word, and with an error to match.
Report require_tolerance(const test::Words& words, const std::string& tolerance) {
  CAPTURE(words);
  Report report = test::solve(words + test::Words{"-adapt_tolerance", tolerance});
  CAPTURE(report.warnings);
  REQUIRE(report.warnings.empty());
  REQUIRE(report.adapt.size() > 1);
  REQUIRE(report.adapt.back().estimate <= std::stod(tolerance));
  REQUIRE(report.dofs == report.adapt.back().dofs);
  require_fair_estimate(report.adapt.back());
  return report;
}

std::string last_warning(const Report& report) {
  return report.warnings.empty() ? "" : report.warnings.back();
}

}  // namespace

TEST_CASE("A re-entrant corner converges at the optimal rate in both norms") {
  const auto [norm, order] = GENERATE(std::pair{"h1", 2}, std::pair{"l2", 3});
  const Report report =
      test::solve(corner + split("-adapt_max_dofs 9000 -adapt_norm") + test::Words{norm});
  REQUIRE(report.dofs <= 9000);
  REQUIRE(report.dofs > 0.8 * 9000);
  for (const AdaptCycle& cycle : report.adapt) require_fair_estimate(cycle);
  const AdaptCycle& early = report.adapt[3];
  const AdaptCycle& last = report.adapt.back();
  REQUIRE(2 * std::log(error_of(early) / error_of(last)) / std::log(1.0 * last.dofs / early.dofs) >
          0.9 * order);
}

TEST_CASE("The estimate counts the pollution by a strong singularity") {
  // Kellogg's checkerboard, with u like r^0.3. The angle is folded into the upper half plane.
  const std::string angle = "atan2(y>0?y:-y,y>0?x:-x)";
  const Report report = test::solve(
      square +
      split("-dm_plex_box_lower -1,-1 -pde_source 0 -pde_param g=0.3,R=1/tan(g*pi/4)^2 "
            "-pde_diffusion x*y>0?R:1 -adapt_max_dofs 9000 -dg_quadrature_degree 12 -pde_exact") +
      test::Words{"(x^2+y^2)^(g/2)*(y>0?1:-1)*(x*y>0?cos(g*(" + angle + "-pi/4)):sin(g*(3*pi/4-" +
                  angle + "))/tan(g*pi/4))"});
  for (const AdaptCycle& cycle : report.adapt) require_fair_estimate(cycle, 3);
  REQUIRE(report.errors->l2 < error_of(report.adapt[0]) / 100);
}

TEST_CASE("Adaptive meshes are the same on any ranks, and balanced", "[parallel]") {
  // Each is symmetric, so many cells have equal errors.
  const test::Words words =
      GENERATE(square + split("-pde_source 1 -bc_dirichlet 0 -dg_degree 3 -adapt_max_dofs 14000"),
               square + split("-pde_diffusion 1e-3 -pde_velocity 1,1 -pde_source 1 -bc_dirichlet 0 "
                              "-adapt_max_dofs 4000"),
               split("-dm_plex_cell tetrahedron -dm_plex_box_faces 1,1,1 -pde_source 1 "
                     "-bc_dirichlet 0 -adapt_norm h1 -adapt_max_dofs 7000"),
               split("-dm_plex_dim 1 -dm_plex_box_faces 1 -pde_diffusion 1e-6 -pde_reaction 1 "
                     "-pde_source 1 -bc_dirichlet 0 -adapt_tolerance 1e-5"));
  CAPTURE(words);
  const Report shared = test::solve(words);
  const Report alone = test::solve(words, {}, PETSC_COMM_SELF);
  REQUIRE(shared.adapt.size() > 3);
  REQUIRE(shared.adapt.size() == alone.adapt.size());
  for (std::size_t i = 0; i < alone.adapt.size(); ++i) {
    REQUIRE(shared.adapt[i].cells == alone.adapt[i].cells);
    REQUIRE(shared.adapt[i].estimate == Approx(alone.adapt[i].estimate).epsilon(0.01));
  }
  REQUIRE(shared.solution->integral == Approx(alone.solution->integral).epsilon(1e-10));
  REQUIRE(shared.per_rank.cells <= shared.cells / shared.ranks + 1);
}

TEST_CASE("What no cell of the first mesh can see is found") {
  for (const char* norm : {"l2", "h1"}) {
    const test::Words chosen{"-adapt_norm", norm};
    const bool l2 = norm[0] == 'l';
    require_tolerance(
        line + chosen +
            split("-pde_diffusion 1e-7 -pde_velocity 1 -pde_source 1 -pde_exact x-exp((x-1)/1e-7)"),
        l2 ? "5e-5" : "10");
    require_tolerance(line + chosen + split("-pde_exact exp(-((x-0.31)/1e-4)^2)"),
                      l2 ? "1e-4" : "1");
  }
}

TEST_CASE("Stretched cells and a tensor do not hide the error") {
  const test::Words wave = square + split("-pde_exact sin(7*x+1)*cos(5*y) -adapt_max_dofs 1500");
  for (const char* more : {"-dm_plex_box_upper 1,0.05", "-pde_diffusion 1,0,0,1000"}) {
    for (const AdaptCycle& cycle : test::solve(wave + split(more)).adapt)
      require_fair_estimate(cycle, 3);
  }
}

TEST_CASE("Every scheme is judged by the same estimate") {
  const test::Words flow = square + split("-pde_exact sin(3*x+1)*exp(y) -pde_velocity 2,1");
  for (const char* scheme :
       {"-dg_method nipg", "-dg_method baumann_oden", "-dg_method babuska_zlamal", "-dg_method br2",
        "-dg_method brezzi97", "-dg_method brezzi00", "-dg_method ldg", "-dg_flux central",
        "-dg_penalty 100", "-vms_volume green", "-vms_projector l2 -vms_volume exact"}) {
    require_tolerance(flow + split(scheme), "3e-4");
  }
  require_tolerance(
      line + split("-pde_exact sin(3*x) -pde_velocity 9 -dg_degree 1 -vms_volume tau -bc_strong"),
      "1e-4");
}

TEST_CASE("A tolerance out of reach ends with a result and its cause", "[parallel]") {
  const auto end_of = [](const test::Words& words) {
    const Report report = test::solve(words);
    REQUIRE(report.solver->converged);
    REQUIRE(report.dofs == report.adapt.back().dofs);
    REQUIRE(report.dofs < 100'000);
    return last_warning(report);
  };
  const test::Words wave = split("-pde_exact sin(3*x) -adapt_tolerance 1e-30 -dg_degree 5");
  REQUIRE_THAT(end_of(line + wave), Contains("was not reached") && Contains("round-off"));
  REQUIRE_THAT(end_of(line + wave + split("-adapt_max_dofs 40")), Contains("-adapt_max_dofs 40"));
  REQUIRE_THAT(end_of(square + split("-bc_dirichlet x>0.5 -bc_flux_top 0 -dg_degree 1 -adapt_norm "
                                     "h1 -adapt_tolerance 0.1")),
               Contains("geometry allows no smaller"));
  REQUIRE_THAT(end_of(line + wave + split("-ksp_type cg -pc_type jacobi -ksp_max_it 60")),
               Contains("on the next mesh the solver did not converge"));
}

TEST_CASE("A boundary that is too coarse for the tolerance gets a warning") {
  const test::Words pipe = test::Words{"-mesh", VMSDG_SOURCE_DIR "/tests/data/disc.geo"} +
                           split("-pde_source 4 -bc_dirichlet 0 -adapt_tolerance 1e-3");
  REQUIRE_THAT(last_warning(test::solve(pipe)), Contains("-mesh_order"));
  REQUIRE(test::solve(pipe + split("-mesh_order 3")).warnings.empty());
}

TEST_CASE("The monitors measure the last mesh", "[parallel]") {
  // The first mesh has no centroid in the region, and only its cells are large enough to forgive
  // the second probe.
  const Report report = test::solve(
      corner + split("-adapt_tolerance 1e-4 -adapt_norm l2 -monitor_where hypot(x,y)<0.05 "
                     "-monitor_probe 0.01,0,-0.0101,0.01 -monitor_reference_degree 4"));
  REQUIRE(report.probes[0] == Approx(std::pow(0.01, 2.0 / 3)).epsilon(0.02));
  REQUIRE(std::abs(report.probes[1]) < 2e-3);
  REQUIRE(report.errors->l2 < report.adapt.back().errors->l2 / 2);
  REQUIRE(report.estimate->l2 == Approx(report.errors->l2).epsilon(0.6));
}

TEST_CASE("Other shapes are cut into simplices, and then meet the tolerance", "[parallel]") {
  const test::Words quads = split("-dm_plex_cell quadrilateral -dm_plex_box_faces 3,3");
  const test::Words bump = split("-pde_exact exp(-30*((x-.3)^2+(y-.6)^2)) -dg_degree 2");
  REQUIRE_THAT(require_tolerance(quads + bump, "1e-3").mesh_source, Contains("cut into simplices"));
  require_tolerance(quads + bump + split("-mesh_axisymmetric"), "1e-3");
  require_tolerance(quads + split("-dm_plex_box_bd periodic,periodic -pde_reaction 1 -pde_exact "
                                  "sin(2*pi*x)*cos(2*pi*y) -dg_degree 3"),
                    "1e-3");
  require_tolerance(split("-dm_plex_cell hexahedron -dm_plex_box_faces 2,2,2 -dg_degree 2 "
                          "-pde_exact exp(x+y*z)"),
                    "5e-4");
  const Report goal = test::solve(
      quads + split("-pde_source 1 -bc_dirichlet 0 -dg_degree 2 -monitor_quantity J=integral(u) "
                    "-adapt_goal J -adapt_tolerance 1e-6"));
  REQUIRE(goal.goal->guaranteed());
  REQUIRE(goal.quantities[0].value == Approx(0.0351442537).margin(1e-6));
}

TEST_CASE("Adapted anisotropic meshes take hardly more iterations on several ranks", "[parallel]") {
  if (size_of(PETSC_COMM_WORLD) == 1) return;
  // With its patches cut, the second mesh takes ten times as many.
  const test::Words words = split(
      "-dm_plex_cell tetrahedron -dm_plex_box_faces 6,6,6 -pde_diffusion 1,0,0,0,1,0,0,0,1000 "
      "-pde_exact exp(-50*((x-.4)^2+(y-.5)^2+(z-.5)^2)) -dg_degree 2 -pc_type mg "
      "-adapt_max_dofs 20000");
  const Report spread = test::solve(words);
  const Report alone = test::solve(words, {}, PETSC_COMM_SELF);
  REQUIRE(spread.adapt.size() > 1);
  REQUIRE(spread.adapt.size() == alone.adapt.size());
  for (std::size_t cycle = 0; cycle < alone.adapt.size(); ++cycle)
    REQUIRE(spread.adapt[cycle].iterations <= 1.25 * alone.adapt[cycle].iterations + 2);
  REQUIRE(spread.per_rank.cells * spread.ranks < 1.3 * spread.cells);
}

TEST_CASE("What cannot be adapted is refused", "[parallel]") {
  const auto refusal = [](const std::string& words) {
    return test::refusal_of([&] { test::solve(split("-pde_exact x^3 " + words)); });
  };
  REQUIRE_THAT(refusal("-dm_plex_cell quadrilateral -dm_plex_box_faces 2,2 -dg_degree 1 "
                       "-adapt_max_dofs 20"),
               Contains("24 unknowns already, once it is cut"));
  REQUIRE_THAT(refusal("-dm_plex_dim 1 -adapt_max_dofs 2"), Contains("unknowns already"));
  REQUIRE_THAT(refusal("-adapt_tolerance 0"), Contains("above zero"));
  REQUIRE_THAT(refusal("-adapt_max_dofs 10.5"), Contains("whole number"));
  REQUIRE_THAT(refusal("-adapt_norm h1"), Contains("-adapt_tolerance"));
}
