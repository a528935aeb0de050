#include "solver/multigrid/coarse_solver.hpp"

#include <petscpkg_version.h>

#include "petsc/parallel.hpp"
#include "solver/algebra/direct.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

/// Below so many unknowns a factorisation is quicker than any iteration.
constexpr std::int64_t always_factorised = 2'000;
/// Below so many it is quicker than an iteration that struggles with a flow; by dimension, from 1.
constexpr std::array<std::int64_t, 3> factorised_if_hard{300'000, 300'000, 30'000};

/// The level is only an approximation, so more accuracy would not speed up the cycle.
void iterate_roughly(KSP ksp) {
  check(KSPSetType(ksp, KSPGMRES));
  check(KSPSetPCSide(ksp, PC_RIGHT));
  constexpr double reduction = 0.05;
  constexpr int one_restart = 30;
  check(KSPSetTolerances(ksp, reduction, 0, PETSC_DEFAULT, one_restart));
}

}  // namespace

void set_algebraic_multigrid(PC pc, [[maybe_unused]] const std::string& level,
                             [[maybe_unused]] int dimension,
                             [[maybe_unused]] DefaultOptions& defaults) {
#if defined(PETSC_HAVE_HYPRE)
  check(PCSetType(pc, PCHYPRE));
  const std::string prefix = level + "pc_hypre_boomeramg_";
  defaults[prefix + "coarsen_type"] = "HMIS";
  // The same interpolation, built faster.
  defaults[prefix + "interp_type"] = PETSC_PKG_HYPRE_VERSION_GE(2, 20, 0) ? "ext+i-mm" : "ext+i";
  defaults[prefix + "P_max"] = dimension == 3 ? "4" : "6";
  defaults[prefix + "strong_threshold"] = "0.25";
  defaults[prefix + "no_CF"] = "true";
#else
  check(PCSetType(pc, PCGAMG));
#endif
}

bool set_coarse_solver(KSP ksp, const ContinuousSpace& linear, CoarseProblem problem,
                       const SolverSettings& settings, DefaultOptions& defaults) {
  check(KSPSetType(ksp, KSPPREONLY));
  if (settings.multigrid.chosen_coarse_solver) return false;
  const Mesh& mesh = linear.mesh();
  const bool hard = problem == CoarseProblem::other_flow;
  if (sum_over<std::int64_t>(mesh.comm, linear.owned_size()) <
      (hard ? factorised_if_hard[mesh.dimension - 1] : always_factorised)) {
    // A minimum-fill ordering: nested dissection takes longer than it saves at this size.
    defaults["-mg_coarse_mat_mumps_icntl_7"] = "2";
    set_factorisation(preconditioner_of(ksp), false, settings.multigrid.coarse_package, defaults,
                      "-mg_coarse_");
    return false;
  }
  if (problem == CoarseProblem::through_flow) {
    defaults["-mg_coarse_sub_pc_factor_levels"] = mesh.dimension == 3 ? "1" : "2";
    check(PCSetType(preconditioner_of(ksp), PCASM));
  } else {
    set_algebraic_multigrid(preconditioner_of(ksp), "-mg_coarse_", mesh.dimension, defaults);
  }
  if (problem != CoarseProblem::diffusion) iterate_roughly(ksp);
  return hard;
}

}  // namespace vmsdg
