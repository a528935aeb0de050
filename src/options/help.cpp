#include <fmt/format.h>

#include "options/table.hpp"

namespace vmsdg {
namespace {

constexpr std::string_view help_heading =
    "vmsdg solves  m du/dt + a.grad(u) + div F(u) - div(nu grad(u)) + c u = f\n"
    "by discontinuous Galerkin methods.\n"
    "\n"
    "Usage: [mpirun -n RANKS] vmsdg [-options_file FILE] [OPTION VALUE]...\n";

/// The solver's options that PETSc does not know, and so does not list.
constexpr std::string_view solver_help = R"(
Solver (every default follows the problem; -ksp_view and solver.options of -report show them):
  -pc_type mg | downwind | cellpatch | mfjacobi | any of PETSc's
      multigrid, or one of its smoothers alone
  -pc_precision single | double
      of these four preconditioners
  -pc_mg_levels 2 | 3 | 4
      DG and the coarsest; with the continuous space of degree p; with that of p/2 too
  -pc_mg_first_guess BOOL
      start from the continuous solution, which a KSP with the prefix -mg_guess_ finds
  -pc_mg_coarse_degree P, -pc_mg_coarse_upwinding SHARE, -pc_mg_coarse_fix none | mmatrix | definite
      the coarsest level's degree, its streamline diffusion, and the matrix of its preconditioner
  -pc_mg_cell_constants BOOL
      correct among cell-wise constants too, by a PC with the prefix -mg_constants_
  -pc_mg_open_contacts BOOL
      let the continuous levels jump at -bc_contact
  -mg_levels_pc_type mfjacobi | downwind | cellpatch | any of PETSc's
      the smoother: cell-block Jacobi, Gauss-Seidel along the flow, or over patches of cells
  -mg_levels_ksp_type fused_chebyshev | any of PETSc's, -mg_levels_ksp_max_it STEPS
      what iterates with it; -mg_levels_2_ and so on name one level
  -mg_levels_ksp_fused_chebyshev_ratio R
      damp the eigenvalues from the largest down to 1/R of it
  -[mg_levels_]pc_downwind_its N, ..._lag BOOL, ..._omega W
      sweeps in a step; lag the penalty on outflow faces; under-relax between ranks
  -[mg_levels_]pc_cellpatch_its N, ..._coupling SHARE, ..._bytes B
      sweeps in a step; the coupling between ranks; a patch's most memory for each unknown
  -mg_coarse_pc_type multifrontal | any of PETSc's
      the coarse solver; the first factorises on one rank
)";

}  // namespace

std::string help_text() {
  std::string text(help_heading);
  text +=
      "\n"
      "EXPR is a formula in x, y, z, pi and the names of -pde_param, -pde_field and -pde_table;\n"
      "on a boundary also nx, ny, nz.\n"
      "It may use t in a run in time, and u in nu, c, f, F and the flux and Robin conditions.\n"
      "With -unknowns A,B it may use A, A_dx and A_total_flux_x, and u is the equation's own.\n"
      "GROUP is a physical group of the mesh, by name (any case, _ for a space) or by number.\n";
  std::string_view section;
  for (const OptionSpec& spec : option_table()) {
    if (spec.section != section) text += fmt::format("\n{}:\n", section = spec.section);
    text += fmt::format("  {}{}{}{} (default: {})\n      {}\n", spec.name,
                        spec.suffix.empty() ? "" : fmt::format("[_{}]", spec.suffix),
                        spec.argument.empty() ? "" : " ", spec.argument, spec.fallback, spec.help);
  }
  return text + std::string(solver_help) +
         "\n"
         "General:\n"
         "  -options_file FILE\n"
         "      more options, plain or YAML; later options override earlier ones\n"
         "  -help [intro]\n"
         "      this list, then PETSc's options as the run meets them; or one screen with an "
         "example\n"
         "  -version\n"
         "      the versions of vmsdg and PETSc\n"
         "\n"
         "Exit status: 0 solved, 2 bad input, 3 the solver did not converge, 1 anything else.\n\n";
}

std::string intro_text() {
  return std::string(help_heading) +
         "\n"
         "With no options it solves the 2-D Laplace problem of Stoter et al. (2018).\n"
         "This carries a source across the unit square, and writes a file for ParaView:\n"
         "\n"
         "  vmsdg -dm_plex_box_faces 16,16 -pde_diffusion 0.01 -pde_velocity 1,0.5 \\\n"
         "    -pde_source 'exp(-50*((x-0.3)^2+(y-0.3)^2))' -bc_dirichlet 0 -output u.vtu\n"
         "\n"
         "  -mesh FILE                 your own mesh: .msh, .geo, .step or .brep\n"
         "  -bc_dirichlet_GROUP EXPR   u on a physical group; also -bc_flux_ and -bc_robin_\n"
         "  -pde_exact EXPR            derive the data from u, and print the errors\n"
         "  -ts_max_time T             solve in time, from -pde_initial\n"
         "  -adapt_tolerance TOL       refine the mesh until the error is that small\n"
         "  -vms_boundary layer        model wall layers that the mesh does not resolve\n"
         "  -dg_degree P               the polynomial degree\n"
         "  -report FILE.json          the run's numbers\n"
         "\n"
         "-help lists every option; PETSc's -ts_, -snes_, -ksp_, -pc_ and -dm_ apply too.\n"
         "The manual starts at docs/tutorial.md, installed under share/doc/vmsdg.\n";
}

}  // namespace vmsdg
