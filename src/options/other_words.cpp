#include "options/other_words.hpp"

#include <sstream>

#include "base/words.hpp"
#include "options/table.hpp"

namespace vmsdg {
namespace {

struct OtherWords {
  std::string_view ours;
  /// A word stands after the first word of `ours` or alone, as in -pde_rhs and -rhs. One with a
  /// dash is a whole name.
  const char* theirs;
};

constexpr OtherWords other_words[] = {
    {"-mesh", "file filename input grid geometry geo msh"},
    {"-mesh_size", "h hmax lc clmax maxh cell_size element_size resolution"},
    {"-mesh_order", "-mesh_degree -mesh_curved geometry_order"},
    {"-mesh_param", "setnumber define"},
    {"-mesh_periodic", "periodic -bc_periodic -bc_cyclic"},
    {"-mesh_axisymmetric", "axisymmetric axisymmetry cylindrical rz -pde_axisymmetric"},
    {"-mesh_spherical", "spherical sphere -mesh_sphere -pde_spherical"},
    {"-dm_refine", "refinements levels -mesh_refine -mesh_refinements -mesh_levels"},
    {"-dm_plex_box_faces", "-nx -ny -nz -cells -mesh_cells -mesh_n -mesh_nx -da_grid_x"},
    {"-unknowns", "species variables -pde_unknowns -pde_species"},
    {"-pde_diffusion",
     "diffusivity conductivity thermal_conductivity permeability permittivity viscosity "
     "coefficient nu kappa k d mu lambda eps epsilon"},
    {"-pde_velocity", "advection convection wind drift transport flow speed vel beta a b v"},
    {"-pde_injected", "injection inject well wells"},
    {"-pde_reaction", "absorption decay sink damping sigma c"},
    {"-pde_source",
     "rhs right_hand_side forcing force body_force -pde_load heat_source heating f q"},
    {"-pde_solubility", "partition partition_coefficient henry sieverts"},
    {"-pde_exact", "solution analytic analytical manufactured mms true_solution u"},
    {"-pde_param", "parameter parameters constant constants const define"},
    {"-bc_dirichlet",
     "essential fixed fixed_value fixedvalue value temperature concentration inflow u "
     "-pde_dirichlet"},
    {"-bc_flux",
     "neumann natural gradient fixedgradient zerogradient heat_flux heatflux insulated "
     "insulation adiabatic symmetry outflow -pde_neumann"},
    {"-bc_total_flux", "danckwerts closed impermeable no_flux noflux"},
    {"-bc_robin", "convection convective mixed film newton heat_transfer htc -pde_robin"},
    {"-bc_contact", "contact resistance contact_resistance gap interface"},
    {"-dg_degree",
     "order p polynomial_degree poly_order -pde_degree -pde_order -petscspace_degree"},
    {"-dg_method", "scheme type formulation"},
    {"-dg_penalty", "eta -dg_sigma -dg_alpha -dg_kappa -dg_tau"},
    {"-dg_flux", "upwind riemann numerical_flux"},
    {"-dg_quadrature_degree", "quadrature quadrature_order integration_order"},
    {"-vms_volume", "model supg stabilization stabilisation -dg_supg -dg_stabilization"},
    {"-monitor_probe", "point points sample sensor"},
    {"-output", "o out file filename save write export vtk vtu csv h5 hdf5 xdmf"},
    {"-report", "file json -output_json -output_report"},
};

}  // namespace

std::optional<std::string> our_word_for(std::string_view name) {
  const std::string lower = lower_case(name);
  std::optional<std::string> best;
  std::size_t longest = 0;
  for (const auto& [ours, theirs] : other_words) {
    const OptionSpec* spec = find_spec(ours);
    const bool takes_suffix = spec != nullptr && !spec->suffix.empty();
    const auto consider = [&, real = ours](const std::string& stem, bool may_go_on) {
      const bool fits = lower == stem || (may_go_on && lower.starts_with(stem + "_"));
      if (!fits || stem.size() <= longest) return;
      longest = stem.size();
      // After a bare word, as in -flow_rate, the rest is seldom a group.
      best = std::string(real).append(starts_like_ours(stem) ? name.substr(stem.size()) : "");
    };
    const std::string section = std::string(ours.substr(0, ours.find('_'))) + "_";
    std::istringstream words(theirs);
    for (std::string word; words >> word;) {
      const bool whole = word.starts_with('-');
      consider(whole ? word : section + word, takes_suffix);
      // So short a word, with more after it, is rather somebody's prefix.
      if (!whole) consider("-" + word, takes_suffix && word.size() > 2);
    }
  }
  return best;
}

}  // namespace vmsdg
