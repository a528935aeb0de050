#include "solver/multigrid/coarse_solver.hpp"

#include <petscpkg_version.h>

#include "petsc/parallel.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/multigrid/vertex_matrix.hpp"
#include "solver/strategy.hpp"

namespace vmsdg {
namespace {

/// Whether the flow brings in known values, nowhere stagnates, and leaves before diffusion has
/// spread over more than a few cells: √(cells along it / Pe). Errors then follow the order of the
/// vertices.
bool suits_incomplete_factors(const Flow& flow, const Mesh& mesh) {
  return flow.downwind && !flow.recirculates() && !flow.free_inflow && flow.largest_stretch < 12 &&
         flow.least_peclet > 0.05 * flow.largest_peclet &&
         mesh.extent / mesh.h < 50 * flow.least_peclet;
}

void iterate_roughly(KSP ksp) {
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPSetPCSide(ksp, PC_RIGHT));
  check(KSPSetTolerances(ksp, 0.05, PETSC_DEFAULT, PETSC_DEFAULT, 30));
}

}  // namespace

void set_algebraic_multigrid(PC pc, [[maybe_unused]] const std::string& level,
                             [[maybe_unused]] int dimension,
                             [[maybe_unused]] DefaultOptions& defaults) {
#if defined(PETSC_HAVE_HYPRE)
  check(PCSetType(pc, PCHYPRE));
  const std::string prefix = level + "pc_hypre_boomeramg_";
  defaults.set(prefix + "coarsen_type", "HMIS");
  // The same interpolation, built faster.
  defaults.set(prefix + "interp_type", PETSC_PKG_HYPRE_VERSION_GE(2, 20, 0) ? "ext+i-mm" : "ext+i");
  defaults.set(prefix + "P_max", dimension == 3 ? "4" : "6");
  defaults.set(prefix + "strong_threshold", "0.25");
  defaults.set(prefix + "no_CF", "true");
#else
  check(PCSetType(pc, PCGAMG));
#endif
}

void set_coarse_solver(PC multigrid, const ContinuousSpace& linear, LinearSystem& system,
                       bool assembled, DefaultOptions& defaults) {
  KSP ksp = nullptr;
  check(PCMGGetCoarseSolve(multigrid, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  if (petsc_option("-mg_coarse_pc_type")) return;
  const Mesh& mesh = linear.mesh();
  const Flow& flow = system.flow();
  const bool advective = flow.downwind || flow.recirculates();
  // A solver that the user shapes has no fallback, so it gets the safer choice.
  const bool incomplete =
      !assembled && !user_shapes_solver() && suits_incomplete_factors(flow, mesh);
  const std::int64_t factorisable = !advective || incomplete ? 2'000
                                    : mesh.dimension == 3    ? 30'000
                                                             : 300'000;
  if (sum_over<std::int64_t>(mesh.comm, linear.owned_size()) < factorisable) {
    // A minimum-fill ordering: nested dissection takes longer than it saves at this size.
    defaults.set("-mg_coarse_mat_mumps_icntl_7", "2");
    return set_factorisation(preconditioner_of(ksp), false, defaults, "-mg_coarse_");
  }
  if (incomplete) {
    defaults.set("-mg_coarse_sub_pc_factor_levels", mesh.dimension == 3 ? "1" : "2");
    check(PCSetType(preconditioner_of(ksp), PCASM));
    return iterate_roughly(ksp);
  }
  set_algebraic_multigrid(preconditioner_of(ksp), "-mg_coarse_", mesh.dimension, defaults);
  if (!advective) return;
  if (!assembled) {
    Mat matrix = nullptr;
    check(KSPGetOperators(ksp, &matrix, nullptr));
    check(KSPSetOperators(ksp, matrix, linear_matrix(system.form(), *system.full(), linear, true)));
  }
  iterate_roughly(ksp);
}

}  // namespace vmsdg
