#include "solver/multigrid/coarse_solver.hpp"

#include <petscpkg_version.h>

#include "solver/algebra/direct.hpp"
#include "solver/algebra/serial_factorisation.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {
namespace {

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

Taming set_coarse_solver(KSP ksp, CoarseSolver solver, int dimension, bool symmetric,
                         const SolverSettings& settings, DefaultOptions& defaults) {
  using enum CoarseSolver;
  check(KSPSetType(ksp, KSPPREONLY));
  if (settings.multigrid.chosen_coarse_solver) return Taming::none;
  PC pc = preconditioner_of(ksp);
  if (solver == factorisation) {
    // A minimum-fill ordering: nested dissection takes longer than it saves at this size.
    defaults["-mg_coarse_mat_mumps_icntl_7"] = "2";
    set_factorisation(pc, symmetric, settings.multigrid.coarse_package, defaults, "-mg_coarse_");
    return Taming::none;
  }
  if (solver == serial_factorisation) {
    set_serial_factorisation(pc, symmetric);
    return Taming::none;
  }
  if (solver == incomplete) {
    defaults["-mg_coarse_sub_pc_factor_levels"] = dimension == 3 ? "1" : "2";
    check(PCSetType(pc, PCASM));
  } else {
    set_algebraic_multigrid(pc, "-mg_coarse_", dimension, defaults);
  }
#if defined(PETSC_HAVE_HYPRE)
  // A flat cell couples its diagonals up to half as strongly as its short edges.
  if (solver == stretched_algebraic)
    defaults["-mg_coarse_pc_hypre_boomeramg_strong_threshold"] = "0.7";
#endif
  if (solver == algebraic || solver == stretched_algebraic) return Taming::none;
  iterate_roughly(ksp);
  if (solver == incomplete) return Taming::none;
  return solver == monotone_algebraic ? Taming::monotone : Taming::definite;
}

}  // namespace vmsdg
