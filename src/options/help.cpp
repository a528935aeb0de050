#include <fmt/format.h>

#include "options/table.hpp"

namespace vmsdg {
namespace {

constexpr std::string_view help_heading =
    "vmsdg solves  m du/dt + a.grad(u) + div F(u) - div(nu grad(u)) + c u = f\n"
    "by discontinuous Galerkin methods.\n"
    "\n"
    "Usage: [mpirun -n RANKS] vmsdg [-options_file FILE] [OPTION VALUE]...\n";

}  // namespace

std::string help_text() {
  std::string text(help_heading);
  text +=
      "\n"
      "EXPR is a formula in x, y, z, pi and the names of -pde_param and -pde_field;\n"
      "on a boundary also nx, ny, nz.\n"
      "It may use t in a run in time, and u in nu, c, f, F and the flux and Robin conditions.\n"
      "GROUP is a physical group of the mesh, by name (any case, _ for a space) or by number.\n";
  std::string_view section;
  for (const OptionSpec& spec : option_table()) {
    if (spec.section != section) text += fmt::format("\n{}:\n", section = spec.section);
    text += fmt::format("  {}{}{}{} (default: {})\n      {}\n", spec.name,
                        spec.suffix.empty() ? "" : fmt::format("[_{}]", spec.suffix),
                        spec.argument.empty() ? "" : " ", spec.argument, spec.fallback, spec.help);
  }
  return text +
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
