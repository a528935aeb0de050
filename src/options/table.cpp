#include "options/table.hpp"

#include <algorithm>
#include <limits>

#include "base/words.hpp"
#include "options/other_words.hpp"

namespace vmsdg {
namespace {

using enum Takes;

constexpr OptionSpec option_rows[] = {
    {"Mesh", "-mesh", "", input_file, "FILE", "the mesh of the -dm_plex_ options",
     ".msh; .geo, .step, .iges or .brep, for Gmsh; or a .h5 of this program"},
    {"Mesh", "-mesh_size", "", word, "H", "the file's own", "the cell size, for a geometry file"},
    {"Mesh", "-mesh_order", "", word, "N", "the file's own",
     "the order of curved cells, for a geometry file"},
    {"Mesh", "-mesh_param", "NAME", parameters, "n=3,r=0.5", "the file's own",
     "constants of a .geo file"},
    {"Mesh", "-mesh_scale", "", word, "S", "1", "multiplies the coordinates, after meshing"},
    {"Mesh", "-mesh_periodic", "", nothing, "", "off",
     "join the faces that the file pairs as periodic"},
    {"Mesh", "-mesh_axisymmetric", "", nothing, "", "off",
     "a 2-D mesh stands for the body around the y axis, and a 1-D one for a cylinder"},
    {"Mesh", "-mesh_spherical", "", nothing, "", "off",
     "a 1-D mesh stands for a sphere, with x as the radius"},
    {"Mesh", "-dm_refine", "", word, "N", "0", "uniform refinements, after distribution"},

    {"Equation", "-unknowns", "", formulas, "A,B,...", "one, u",
     "an equation for each; -A_pde_..., -A_bc_..., -A_dg_... and -A_vms_... are for A alone"},
    {"Equation", "-pde_diffusion", "GROUP", formulas, "EXPR", "1",
     "nu; or the d*d entries of a symmetric tensor"},
    {"Equation", "-pde_velocity", "GROUP", formulas, "EXPR,...", "zero", "a, with d entries"},
    {"Equation", "-pde_injected", "GROUP", formulas, "EXPR", "the local u",
     "u in the fluid that enters where div a > 0, as at a well"},
    {"Equation", "-pde_reaction", "GROUP", formulas, "EXPR", "0", "c"},
    {"Equation", "-pde_source", "GROUP", formulas, "EXPR", "derived from -pde_exact, else 0", "f"},
    {"Equation", "-pde_flux", "GROUP", formulas, "EXPR,...", "none", "F(u), with d entries"},
    {"Equation", "-pde_capacity", "GROUP", formulas, "EXPR", "1", "m, in a run in time; may use u"},
    {"Equation", "-pde_storage", "GROUP", formulas, "EXPR", "",
     "S(u), what is stored, in place of m"},
    {"Equation", "-pde_solubility", "GROUP", formulas, "K", "1",
     "a constant; u/K, not u, is continuous between groups"},
    {"Equation", "-pde_initial", "GROUP", formulas, "EXPR", "-pde_exact in a run in time, else 0",
     "u at t = 0; in a steady run, Newton's first guess"},
    {"Equation", "-pde_point_source", "", formulas, "X,Y,Q,...", "none",
     "sources at points: d coordinates and a strength for each, which may use t"},
    {"Equation", "-pde_mean", "", formulas, "VALUE", "none",
     "the mean of u, where no term fixes its level"},
    {"Equation", "-pde_field", "NAME", parameters, "NAME=FILE:ARRAY,...", "none",
     "arrays of a .msh, a saved .h5 or a series' .xdmf, as names in every EXPR"},
    {"Equation", "-pde_table", "NAME", parameters, "NAME=FILE[:COLUMN],...", "none",
     "columns of CSV files, as functions NAME(...) in every EXPR"},
    {"Equation", "-pde_exact", "", formulas, "EXPR", "none",
     "the exact solution, for errors and monitors"},
    {"Equation", "-pde_param", "NAME", parameters, "nu=1e-3,k=7", "none",
     "constants or formulas, as names in every EXPR; one alone is -pde_param_nu 1e-3"},

    {"Boundary conditions", "-bc_dirichlet", "GROUP", formulas, "EXPR",
     "-pde_exact, on faces with no condition", "u = EXPR"},
    {"Boundary conditions", "-bc_flux", "GROUP", formulas, "EXPR",
     "0, on faces with no condition and no -pde_exact",
     "nu grad(u).n = EXPR; on interior faces, a source per area"},
    {"Boundary conditions", "-bc_total_flux", "GROUP", formulas, "EXPR", "none",
     "what the flow and diffusion together let in; 0 closes a wall"},
    {"Boundary conditions", "-bc_robin", "GROUP", formulas, "H,G", "none",
     "nu grad(u).n = H (G - u)"},
    {"Boundary conditions", "-bc_contact", "GROUP", formulas, "H", "perfect contact",
     "on interior faces, the flux is H times the jump of u/K; H may use u and u_other"},
    {"Boundary conditions", "-bc_strong", "", nothing, "", "off",
     "hold the Dirichlet data in the space (1-D)"},

    {"Discretization", "-dg_degree", "", word, "P", "2", "the polynomial degree"},
    {"Discretization", "-dg_method", "", word, "NAME", "ip",
     "ip, nipg, baumann_oden, babuska_zlamal, br1, br2, brezzi97, brezzi00, ldg, hdg or none"},
    {"Discretization", "-dg_penalty", "", word, "ETA", "per face, so that the method is stable",
     "the penalty eta, taken literally"},
    {"Discretization", "-dg_penalty_boundary", "", word, "ETA", "that of -dg_penalty",
     "eta on Dirichlet faces"},
    {"Discretization", "-dg_ldg_beta", "", formulas, "BX,...", "zero", "the vector beta of ldg"},
    {"Discretization", "-dg_flux", "", word, "NAME", "upwind",
     "the advective flux: upwind or central"},
    {"Discretization", "-dg_bounds", "", formulas, "LOW,HIGH", "none",
     "hold u within these and keep its integral; inf is no bound"},
    {"Discretization", "-dg_quadrature_degree", "", word, "N", "enough not to show in the errors",
     "the exactness of the rules for data and monitors"},

    {"Fine-scale models", "-vms_volume", "", word, "NAME", "none",
     "the volumetric model: none, tau (1-D), tau_gamma (1-D), green or exact"},
    {"Fine-scale models", "-vms_green_weight", "", word, "W", "chosen cell by cell",
     "use this share of green's term, from 0 to 1, in every cell"},
    {"Fine-scale models", "-vms_green_boundary", "", word, "NAME", "average",
     "green's fine scales on a cell's faces: average or zero"},
    {"Fine-scale models", "-vms_boundary", "", word, "NAME", "none",
     "none, or layer for the layers at Dirichlet walls that the mesh does not resolve"},
    {"Fine-scale models", "-vms_projector", "", word, "NAME", "none",
     "explicit fine scales from a projection of -pde_exact: h1 (1-D) or l2"},

    {"Time", "-ts_max_time", "", word, "T", "a steady run",
     "solve in time from 0 to T; PETSc's other -ts_ options choose the method"},
    {"Time", "-output_every", "", word, "DT", "the end only",
     "also write the solution at the multiples of DT, as a series"},
    {"Time", "-monitor_history", "", output_file, "FILE.csv", "none",
     "a row a step: t, dt, integral, extremes, probes, fluxes and errors"},
    {"Time", "-monitor_times", "", formulas, "T1,T2,... or FILE.csv", "after each step",
     "the history has its rows at just these times"},
    {"Time", "-restart", "", input_file, "FILE.h5", "none",
     "go on from a saved run's last time, with its mesh and problem"},
    {"Adaptivity", "-adapt_tolerance", "", word, "E", "none",
     "refine the mesh until the estimated error is at most E"},
    {"Adaptivity", "-adapt_max_dofs", "", word, "N", "what the memory holds",
     "refine the mesh as far as N unknowns allow"},
    {"Adaptivity", "-adapt_norm", "", word, "NAME", "l2", "the norm of that error: l2 or h1"},
    {"Adaptivity", "-adapt_goal", "", word, "NAME", "none",
     "bound or estimate the error of this quantity, which then takes the place of the norm"},

    {"Monitors", "-monitor_fine_scales", "", nothing, "", "off",
     "print and report the fine-scale integrals"},
    {"Monitors", "-monitor_faces", "", output_file, "FILE.csv", "none",
     "a table of the fine scales on each face"},
    {"Monitors", "-monitor_cells", "", output_file, "FILE.csv", "none",
     "a table of the fine scales in each cell"},
    {"Monitors", "-monitor_reference_degree", "", word, "Q", "none",
     "also solve in degree Q, and take that as u where there is no -pde_exact"},
    {"Monitors", "-monitor_where", "", formulas, "EXPR", "all cells",
     "errors and fine-scale integrals only over cells whose centroid satisfies EXPR"},
    {"Monitors", "-monitor_probe", "", formulas, "X,Y,...", "none",
     "the solution at these points, d numbers a point"},
    {"Monitors", "-monitor_gradient", "", word, "P1,P2,...", "none",
     "the derivatives of the quantity of -adapt_goal by these constants of -pde_param"},
    {"Monitors", "-monitor_quantity", "NAME", parameters, "NAME=EXPR,...", "none",
     "numbers of your own, from integral(), maximum(), minimum(), at() and outflow()"},
    {"Monitors", "-monitor_values", "", output_file, "FILE.csv", "none",
     "a table of the results along -monitor_line or at -monitor_points"},
    {"Monitors", "-monitor_line", "", formulas, "X0,Y0,X1,Y1,...", "none",
     "the corners of that line"},
    {"Monitors", "-monitor_line_points", "", word, "N", "201",
     "how many points it has, evenly spaced"},
    {"Monitors", "-monitor_points", "", input_file, "FILE.csv", "none",
     "a table with a point in each row"},
    {"Monitors", "-monitor_progress", "", nothing, "", "on if standard error is a terminal",
     "show the stage and the residual during the run"},

    {"Files", "-output", "", output_file, "FILE,...", "none",
     "the solution, by extension: .h5 (with an .xdmf), .vtu or .csv; .msh is the mesh alone"},
    {"Files", "-output_subdivisions", "", word, "N", "the degree; more on a coarse mesh",
     "the steps between written points along a cell's edge"},
    {"Files", "-output_flux", "", nothing, "", "off",
     "a .csv has the flux too, as the other formats always do"},
    {"Files", "-load", "", input_file, "FILE.h5", "none",
     "take mesh, problem and solution from a saved run, and do not solve"},
    {"Files", "-report", "", output_file, "FILE.json", "none", "the run's numbers"},
};

bool starts_with_one_of(std::string_view name, std::initializer_list<std::string_view> starts) {
  return std::ranges::any_of(starts, [&](std::string_view start) {
    return same_but_for_case(name.substr(0, start.size()), start);
  });
}

bool starts_with_our_word(std::string_view name) {
  return starts_with_one_of(name, {"-mesh_", "-pde_", "-bc_", "-dg_", "-vms_", "-monitor_",
                                   "-output_", "-report_", "-adapt_"});
}

}  // namespace

std::span<const OptionSpec> option_table() { return option_rows; }

std::string_view unknown_of(std::string_view name) {
  const std::size_t end = name.find('_');
  if (end == std::string_view::npos || !name.starts_with('-') || starts_with_our_word(name) ||
      !starts_with_one_of(name.substr(end), {"_pde_", "_bc_", "_dg_", "_vms_"}))
    return {};
  const std::string_view unknown = name.substr(1, end - 1);
  return std::ranges::all_of(unknown, is_name_character) ? unknown : std::string_view();
}

std::string without_unknown(std::string_view name) {
  const std::size_t length = unknown_of(name).size();
  return length == 0 ? std::string(name) : std::string("-").append(name.substr(length + 2));
}

std::string with_unknown(std::string_view unknown, std::string_view name) {
  if (unknown.empty()) return std::string(name);
  return std::string("-").append(unknown).append("_").append(name.substr(1));
}

const OptionSpec* find_spec(std::string_view whole_name) {
  const std::string plain = without_unknown(whole_name);
  const std::string_view name = plain;
  for (const OptionSpec& spec : option_rows) {
    const std::size_t length = spec.name.size();
    if (!same_but_for_case(name.substr(0, length), spec.name)) continue;
    if (name.size() == length) return &spec;
    if (!spec.suffix.empty() && name.size() > length + 1 && name[length] == '_') return &spec;
  }
  return nullptr;
}

bool starts_like_ours(std::string_view name) {
  return starts_with_our_word(name) || starts_with_one_of(name, {"-mesh"}) ||
         !unknown_of(name).empty();
}

std::string nearest_option(std::string_view name) {
  name = name.substr(0, std::min<std::size_t>(name.find('='), 100));
  if (const auto ours = our_word_for(name)) return *ours;
  std::string best;
  std::size_t least = std::numeric_limits<std::size_t>::max();
  const auto consider = [&](std::string_view real, std::size_t length) {
    const std::string_view stem = name.substr(0, length);
    std::size_t cost = 2 * edit_distance(stem, real) + (length < name.size() ? 1 : 0);
    // A name cut short, or one without its first word, is nearer than its letters say.
    const std::string word = lower_case(stem.substr(std::min<std::size_t>(1, stem.size())));
    if (word.size() >= 5 && real.find(word) != std::string_view::npos) {
      cost = std::min<std::size_t>(cost, 4);
    }
    if (cost < least) {
      least = cost;
      best = std::string(real).append(name.substr(length));
    }
  };
  for (const OptionSpec& spec : option_rows) {
    consider(spec.name, name.size());
    if (spec.suffix.empty()) continue;
    for (std::size_t at = 1; at + 1 < name.size(); ++at) {
      // The rest is a group only after a slip of a key or two. Else it is a part of some other
      // name.
      if (name[at] == '_' && edit_distance(name.substr(0, at), spec.name) <= 2)
        consider(spec.name, at);
    }
  }
  return best;
}

}  // namespace vmsdg
