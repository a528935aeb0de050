#include <catch2/catch.hpp>

#include "app/settings/solver_settings.hpp"
#include "solver/steady/steady_solver.hpp"
#include "support/box_form.hpp"

using namespace vmsdg;
using namespace vmsdg::test;

namespace {

/// Holds a solver's options in PETSc's database for a while.
struct SolverOptions {
  explicit SolverOptions(const std::string& words) : options(Options::parse(split(words))) {
    options.pass_to_petsc();
  }
  SolverOptions(const SolverOptions&) = delete;
  SolverOptions& operator=(const SolverOptions&) = delete;
  ~SolverOptions() { (void)PetscOptionsClear(nullptr); }

  Options options;
  SolverSettings settings = read_solver_settings(options);
};

/// PETSc never gives a number twice, as it may an address.
template <class Object>
PetscObjectId id_of(Object object) {
  PetscObjectId id = 0;
  check(PetscObjectGetId(reinterpret_cast<PetscObject>(object), &id));
  return id;
}

/// The KSP, its matrices, and every level's solver and transfer.
std::vector<PetscObjectId> parts_of(KSP ksp) {
  Mat action = nullptr;
  Mat entries = nullptr;
  PC pc = nullptr;
  check(KSPGetOperators(ksp, &action, &entries));
  check(KSPGetPC(ksp, &pc));
  std::vector ids{id_of(ksp), id_of(pc), id_of(action), id_of(entries)};
  PetscInt levels = 0;
  PetscBool multigrid = PETSC_FALSE;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(pc), PCMG, &multigrid));
  if (multigrid == PETSC_TRUE) check(PCMGGetLevels(pc, &levels));
  for (PetscInt level = 1; level < levels; ++level) {
    KSP smoother = nullptr;
    Mat transfer = nullptr;
    check(PCMGGetSmoother(pc, level, &smoother));
    check(PCMGGetInterpolation(pc, level, &transfer));
    ids.insert(ids.end(), {id_of(smoother), id_of(transfer)});
  }
  return ids;
}

/// The two may order their cells differently, and PT-Scotch may put them on other ranks.
double largest_difference(const Solution& a, const Solution& b) {
  const Mesh& first = a.discretization->mesh();
  Matrix difference = Matrix::Zero(a.u.space().block_size(), first.global_cells);
  for (const Solution* solution : {&a, &b}) {
    const Mesh& mesh = solution->discretization->mesh();
    for (int cell = 0; cell < mesh.owned; ++cell)
      difference.col(mesh.cells[cell].number) +=
          (solution == &a ? 1.0 : -1.0) * solution->u.on(cell);
  }
  MPI_Allreduce(MPI_IN_PLACE, difference.data(), static_cast<int>(difference.size()), MPI_DOUBLE,
                MPI_SUM, first.comm);
  return difference.cwiseAbs().maxCoeff();
}

const BoxSpec update_box{.bricks = 34, .distortion = 0.1};

}  // namespace

TEST_CASE("an updated solver gives what a fresh one gives, with the same parts", "[parallel]") {
  const auto [before, after, fixed] = GENERATE(table<std::string, std::string, std::string>({
      {"-pde_diffusion 1", "-pde_diffusion 50", ""},
      {"-pde_diffusion 1", "-pde_diffusion 1+9*x*y -pde_reaction 3", "-dg_degree 4"},
      {"-pde_diffusion 1+x -pde_reaction 3", "-pde_diffusion 2", ""},
      {"-pde_diffusion x<0.5?1:1e5", "-pde_diffusion y<0.5?1:1e5", ""},
      {"-pde_diffusion 1", "-pde_diffusion 50", "-mg_levels_ksp_max_it 3"},
      {"-pde_diffusion 1", "-pde_diffusion 1+9*x", "-pc_mg_galerkin both"},
      {"-pde_diffusion 1", "-pde_diffusion 1+9*x", "-pc_type lu"},
      {"-pde_diffusion 1", "-pde_diffusion 3", "-dg_method br2"},
      {"-pde_velocity 1,0.5", "-pde_velocity 1,0.7", "-pde_diffusion 0"},
      {"-pde_diffusion 2e-3", "-pde_diffusion 3e-3", "-pde_velocity 1,0.5 -vms_volume green"},
  }));
  CAPTURE(before, after, fixed);
  const std::string data = " -pde_source 1 -bc_dirichlet x*y " + fixed;
  const SolverOptions user(fixed);
  const auto dg = discretize(box(update_box), before + data);
  SteadySolver solver(dg, user.settings);
  const Outcome first = solver.solve();
  const auto parts = parts_of(solver.linear().ksp());

  dg->update(problem_for(dg->mesh(), after + data));
  const Outcome second = solver.solve();
  const Outcome fresh =
      SteadySolver(discretize(box(update_box), after + data), user.settings).solve();
  CHECK(parts_of(solver.linear().ksp()) == parts);
  CHECK(&second.solution.value().u.space() == &first.solution.value().u.space());
  CHECK(largest_difference(*second.solution, fresh.solution.value()) < 1e-8);
  CHECK(largest_difference(*second.solution, *first.solution) > 1e-3);
  CHECK(second.solver.options == fresh.solver.options);
  CHECK(second.solver.iterations <= fresh.solver.iterations + 1);
}

TEST_CASE("an update that calls for another solver gets it", "[parallel]") {
  const std::string data = "-pde_source 1 -bc_dirichlet x*y";
  const std::string change = GENERATE(" -pde_diffusion x<0.5?1:1e6", " -pde_velocity 1,2");
  const auto dg = discretize(box(update_box), data);
  SteadySolver solver(dg, {});
  CHECK(solver.solve().solver.description == "cg with mg");
  dg->update(problem_for(dg->mesh(), data + change));
  const Outcome second = solver.solve();
  const Outcome fresh = SteadySolver(discretize(box(update_box), data + change), {}).solve();
  CHECK(second.solver.options == fresh.solver.options);
  CHECK(largest_difference(second.solution.value(), fresh.solution.value()) < 1e-8);
}

TEST_CASE("a guess saves iterations, and costs no accuracy", "[parallel]") {
  const std::string data = "-bc_dirichlet x*y -pde_source ";
  const auto dg = discretize(box(update_box), data + "1");
  SteadySolver solver(dg, {});
  const Outcome first = solver.solve();
  dg->update(problem_for(dg->mesh(), data + "1.0000001"));
  const Outcome cold = solver.solve();
  const Outcome warm = solver.solve(&first.solution.value().u);
  CHECK(warm.solver.iterations < 0.7 * cold.solver.iterations);
  CHECK(largest_difference(warm.solution.value(), cold.solution.value()) < 1e-10);
}
