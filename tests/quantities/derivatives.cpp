#include <catch2/catch.hpp>
#include <random>

#include "app/run_mesh.hpp"
#include "app/settings/settings.hpp"
#include "petsc/parallel.hpp"
#include "quantities/quantities.hpp"
#include "solver/nonlinear/equation.hpp"
#include "solver/steady/steady_solver.hpp"
#include "support/meshes.hpp"
#include "support/solve.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

/// Along a random direction from the solution, against central differences.
void check_derivatives(const Words& words, const std::string& list, double tolerance = 1e-5) {
  check(PetscOptionsClear(nullptr));
  const Options options = Options::parse(words + Words{"-monitor_quantity", list});
  options.pass_to_petsc();
  const Settings settings = read_settings(options, {});
  std::optional<SavedRun> none;
  Mesh mesh = mesh_for_run(PETSC_COMM_WORLD, settings, none, [] {});
  Problem problem = make_problem(settings.unknowns[0].problem, mesh);
  const auto dg = std::make_shared<Discretization>(std::move(mesh), std::move(problem),
                                                   settings.unknowns[0].scheme);
  const Owned<Vec> u = SteadySolver(dg, settings.solver, {}).solve().solution.value().u.vector();
  check(PetscOptionsClear(nullptr));

  std::mt19937 random(1 + rank_of(PETSC_COMM_WORLD));
  std::vector<double> entries(dg->space().owned_size());
  for (double& entry : entries) entry = static_cast<double>(random()) * 0x1p-32 - 0.3;
  const Owned<Vec> direction = DiscreteFunction(dg->space(), entries).vector();

  Quantities quantities(settings.monitors.quantities, settings.unknowns[0].problem, dg->mesh(),
                        std::array{PosedUnknown{dg->given(), dg->scheme()}});
  Equation equation(dg, dg->given(), Course::steady);
  const auto solution_at = [&](double step) {
    const Owned<Vec> moved = dg->space().create_vector();
    check(VecWAXPY(moved, step, direction, u));
    equation.set_linearisation_point(moved);
    return equation.solution(moved, false);
  };
  constexpr double step = 1e-5;
  const auto ahead = quantities.values(std::array{Snapshot::of(solution_at(step))});
  const auto behind = quantities.values(std::array{Snapshot::of(solution_at(-step))});
  const Solution solution = solution_at(0);
  for (std::size_t n = 0; n < ahead.size(); ++n) {
    CAPTURE(settings.monitors.quantities[n].second);
    double slope = 0;
    check(VecDot(quantities.derivative(ahead[n].name, snapshots_of({&solution, 1}))[0], direction,
                 &slope));
    CHECK(slope != 0);
    CHECK(slope == Approx((ahead[n].value - behind[n].value) / (2 * step)).epsilon(tolerance));
  }
}

Words hill_on(Shape shape) {
  const int d = reference_cell(shape).dimension;
  return mesh_option({shape, d == 3 ? 2 : 3, shape == Shape::pyramid ? 0 : 0.1, true}) +
         Words{"-pde_exact", std::string("1-(x-0.57)^2") + (d > 1 ? "-(y-0.41)^2/2" : "") +
                                 (d > 2 ? "-(z-0.38)^2/3" : "")};
}

}  // namespace

TEST_CASE("the derivative of each kind of quantity agrees with differences", "[parallel]") {
  const Shape shape = GENERATE(from_range(all_shapes));
  const int d = reference_cell(shape).dimension;
  CAPTURE(reference_cell(shape).name);
  const std::string point = std::array{"0.31", "0.31,0.5", "0.31,0.5,0.2"}[d - 1];
  check_derivatives(hill_on(shape),
                    "a=integral(x*u^2+sin(u_dx)),b=integral(u*u_dx*nx,right),c=maximum(u),"
                    "d=minimum(u_dx^2+x-9*u),e=at(u*exp(u_dx)," +
                        point +
                        "),f=outflow(left),"
                        "g=a*c/f+sqrt(integral((u-e)^2))");
}

TEST_CASE("the derivative of a quantity follows the jumps that move with u", "[parallel]") {
  const Shape shape =
      GENERATE(Shape::segment, Shape::triangle, Shape::quadrilateral, Shape::hexahedron);
  CAPTURE(reference_cell(shape).name);
  const Words hill = hill_on(shape);
  check_derivatives(hill, "a=maximum(x*(u>0.9))", 1e-3);
  if (shape == Shape::hexahedron) return check_derivatives(hill, "a=integral(x*(u>0.9))", 2e-3);
  check_derivatives(
      hill, "a=integral(x*(u>0.9)),b=integral(abs(u-0.9)),c=maximum(u),d=integral(u>0.9*c)");
}

TEST_CASE("the derivative of an outflow covers the methods and the terms in u",
          "[parallel][sanitize]") {
  const std::string more = GENERATE("-dg_method br2", "-dg_method br1", "-dg_method ldg",
                                    "-dg_method nipg -mesh_axisymmetric", "-pde_diffusion 1+u^2",
                                    "-pde_flux u^2,0 -bc_robin_top 1+u^2,0", "-vms_volume green",
                                    "-dg_method br1 -pde_diffusion 1+u^2");
  CAPTURE(more);
  check_derivatives(split("-dm_plex_cell triangle -dm_plex_box_faces 3,3 -pde_velocity x,y "
                          "-pde_source 1 -bc_dirichlet x*y " +
                          more),
                    "a=outflow(right),b=outflow(top)");
}

TEST_CASE("the derivatives of quantities include the wall model's layers", "[parallel]") {
  check_derivatives(
      split("-dm_plex_box_faces 3,3 -vms_boundary layer -pde_diffusion 0.01 -pde_velocity 1,0.3 "
            "-pde_source 1+y -bc_dirichlet 0"),
      "a=integral(u^2+0.01*u_dx^2),b=outflow(right),c=at(u,0.995,0.4),d=maximum(u),"
      "e=integral(u>0.5),f=integral(u_dx,right)",
      1e-4);
}
