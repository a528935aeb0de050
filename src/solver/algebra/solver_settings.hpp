#pragma once

#include <set>
#include <string>
#include <vector>

namespace vmsdg {

/// What the user's PETSc options mean for the parts of a solver that we set up. PETSc's objects
/// read those options themselves, afterwards. A text is empty where no option gives it.
struct SolverSettings {
  std::string krylov_method;   ///< -ksp_type
  std::string preconditioner;  ///< -pc_type
  std::string matrix_type;     ///< -mat_type or -dm_mat_type
  std::string factor_package;  ///< -pc_factor_mat_solver_type

  /// The options shape the solver, so no other may take its place and the cycle is a plain V.
  bool shaped = false;
  std::string nonlinear_method;     ///< -snes_type
  bool absolute_tolerance = false;  ///< -ksp_atol
  bool differenced = false;         ///< -snes_mf, which has no preconditioner
  bool needs_entries = false;       ///< something reads more of the Jacobian than its products
  bool needs_scalar_rows = false;   ///< the preconditioner cannot work on blocks

  struct Multigrid {
    bool wanted = false;         ///< some option is for it
    std::string levels;          ///< -pc_mg_levels
    std::string smoother;        ///< -mg_levels_ksp_type
    std::string coarse_package;  ///< -mg_coarse_pc_factor_mat_solver_type
    bool tuned_levels = false;   ///< the smoothers are to be PETSc's own
    bool tuned_cycle = false;    ///< -pc_mg_type
    bool assembled = false;      ///< the levels need their entries
    bool distinct_smoothers = false;
    bool chosen_coarse_solver = false;
  };
  Multigrid multigrid;

  std::vector<std::string> iteration_options;  ///< those given that a factorisation ignores
  std::set<std::string> given;                 ///< the names of all, to which our defaults give way
};

}  // namespace vmsdg
