#include <catch2/catch.hpp>
#include <cmath>

#include "discretization/projection.hpp"
#include "solver/steady/steady_solver.hpp"
#include "support/box_form.hpp"
#include "support/refusal.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

struct Solved : BoxForm {
  using BoxForm::BoxForm;
  DiscreteFunction u = SteadySolver(discretization, {}).solve().solution->u;
};

/// The largest gaps on interior faces between the measured fine scales and the model's.
struct Gaps {
  double average = 0, gradient = 0;
  FineScaleSummary summary;
};

Gaps measure_gaps(const Solved& run) {
  const KnownSolution exact(*run.problem.exact);
  Gaps gaps;
  gaps.summary = measure_fine_scales(
      run.form, run.u, &exact, select_cells(run.mesh, {}), 30, -1, [&](const CellScales& cell) {
        for (const FaceScales& face : cell.faces) {
          if (run.mesh.cells[cell.cell].faces[face.face].on_boundary()) continue;
          gaps.average =
              std::max(gaps.average, std::abs(face.measured.average - face.modelled->average));
          gaps.gradient = std::max(gaps.gradient, std::abs(face.measured.average_gradient -
                                                           face.modelled->average_gradient));
        }
      });
  return gaps;
}

}  // namespace

TEST_CASE("in 1-D the models hold point by point: (appC3), (appC5) and (stablHO)") {
  const std::string degree = GENERATE("1", "2", "4");
  const std::string problem =
      " -pde_exact sin(5*x)+x -bc_strong -dg_quadrature_degree 30 -dg_degree " + degree;
  const BoxSpec line{Shape::segment, 4, 0.15};
  for (const std::string method :
       {"ip", "br1", "br2", "brezzi97", "ldg", "ldg -dg_ldg_beta 0.5", "none"}) {
    CAPTURE(method, degree);
    const Gaps gaps = measure_gaps(Solved(line, "-dg_method " + method + problem));
    CHECK(gaps.average < 1e-11);
    CHECK(gaps.gradient < 1e-10);
    CHECK(gaps.summary.moment_max < 1e-11);
  }
  // These give each side its own {u′}, so they are not of the form (genClassform).
  for (const std::string method : {"nipg -dg_penalty 2", "babuska_zlamal -dg_penalty 5"}) {
    CAPTURE(method, degree);
    CHECK(measure_gaps(Solved(line, "-dg_method " + method + problem)).average > 1e-8);
  }
}

TEST_CASE("with tau_gamma, upwinding is a model of the fine scales' gradient (FMS_IPup)") {
  const Gaps gaps =
      measure_gaps(Solved({Shape::segment, 3},
                          "-pde_exact 6*x-exp(5*x) -pde_velocity 1 -pde_diffusion 0.2 -pde_source "
                          "6 -dg_degree 1 -bc_strong -vms_volume tau_gamma"));
  CHECK(gaps.average < 1e-11);
  CHECK(gaps.gradient < 1e-10);
}

TEST_CASE("every method conserves its own flux", "[parallel]") {
  const std::string method =
      GENERATE("ip", "nipg", "baumann_oden", "babuska_zlamal -dg_penalty 99", "br1", "br2",
               "brezzi97", "brezzi00 -dg_penalty 99", "ldg -dg_ldg_beta 0.4,0.1");
  const std::string velocity = GENERATE("x,y*x", "x<2?x:0,1 -dg_flux central");
  CAPTURE(method, velocity);
  const Solved run(
      {Shape::quadrilateral, 3, 0.15, true},
      "-pde_exact sin(2*x+y) -pde_reaction 1 -pde_diffusion 2,x/2,x/2,1 -dg_quadrature_degree 20 "
      "-dg_method " +
          method + " -pde_velocity " + velocity);
  CHECK(measure_gaps(run).summary.flux_residual_max < 1e-8);
}

TEST_CASE("with explicit models the solution is the projection", "[parallel]") {
  const auto [shape, words] = GENERATE(table<Shape, std::string>(
      {{Shape::segment,
        "-vms_projector h1 -dg_degree 3 -pde_velocity 2 -bc_strong -dg_method none"},
       {Shape::segment,
        "-vms_projector l2 -dg_degree 1 -pde_velocity 2 -bc_strong -dg_flux central"},
       {Shape::triangle, "-vms_projector l2 -pde_velocity 1,x -dg_method none -dg_flux central"},
       {Shape::quadrilateral,
        "-vms_projector l2 -pde_velocity x<2?y:0,1 -pde_diffusion 1+x -pde_reaction y"},
       {Shape::tetrahedron, "-vms_projector l2 -dg_method ldg -dg_degree 1"}}));
  CAPTURE(words);
  const Solved run({shape, 2, 0.15},
                   "-pde_exact sin(2*x+y-z) -vms_volume exact -dg_quadrature_degree 18 " + words);
  const DiscreteFunction projection = project_exact_solution(run.form);
  double gap = 0;
  for (int cell = 0; cell < run.mesh.owned; ++cell)
    gap = std::max(gap, (run.u.on(cell) - projection.on(cell)).norm());
  CHECK(gap < 1e-8);
}

TEST_CASE("an unstable method says so") {
  const Report report =
      solve(split("-dm_plex_box_faces 3,3 -pde_exact x*y -dg_method baumann_oden -dg_degree 1"));
  REQUIRE_FALSE(report.warnings.empty());
  CHECK_THAT(report.warnings[0], Catch::Contains("unstable"));
}

TEST_CASE("a singular method gives one solution on any ranks, and says so", "[parallel]") {
  const std::string mesh = GENERATE("4,4", "8 -dm_plex_dim 1");
  const Words problem = split("-dg_method br1 -dm_plex_box_faces " + mesh);
  const Report all = solve(problem + split("-pde_exact sin(2*x+y)"));
  const Report one = solve(problem + split("-pde_exact sin(2*x+y)"), {}, PETSC_COMM_SELF);
  REQUIRE(all.solver->converged);
  CHECK_THAT(all.warnings.back(), Catch::Contains("is singular on this mesh"));
  CHECK(all.errors->l2 == Approx(one.errors->l2).epsilon(1e-7));
  CHECK(solve(problem + split("-pde_exact x*x+x*y")).errors.value().l2 < 1e-11);
}

TEST_CASE("a model that is not linear is refused") {
  const InterfaceModel model{.name = "square",
                             .fine_scales = [](const CoarseTrace& u, const FaceParameters&) {
                               return FineScaleTrace{0, u.jump * u.jump};
                             }};
  CHECK_THAT(refusal_of([&] { solve(split("-dg_method square"), {.models = {model}}); }),
             Catch::Contains("not linear"));
}

TEST_CASE("a model that does not conserve is named as the cause of the balance", "[parallel]") {
  const InterfaceModel model{
      .name = "leaky",
      .fine_scales =
          [](const CoarseTrace& u, const FaceParameters& face) {
            return FineScaleTrace{0, u.gradient_jump / 4 - face.eta / face.h * u.jump};
          },
      .default_eta = [](const PenaltyScales& s) { return s.interior_penalty; }};
  const Report report = solve(
      split("-dm_plex_box_faces 3,3 -dg_degree 1 -pde_source 1 -bc_dirichlet 0 -dg_method leaky"),
      {.models = {model}});
  REQUIRE(report.warnings.size() == 1);
  CHECK_THAT(report.warnings[0],
             Catch::Contains("leaky does not conserve") && !Catch::Contains("-ksp_rtol"));
}
