#pragma once

// The combinations that are refused, and why.

#include <algorithm>

#include "app/combinations/draw.hpp"

namespace vmsdg::test::combinations {

struct Refusal {
  std::string feature;
  std::vector<std::string> with;  ///< any of these
  std::string words;              ///< in the message
  std::string reason;
};

inline const std::vector<Refusal>& refusals() {
  static const std::vector<Refusal> all{
      {"-mesh_axisymmetric", {"3-D"}, "needs a 2-D mesh", "a solid cannot be revolved"},
      {"-mesh_spherical", {"2-D", "3-D"}, "needs a 1-D mesh", "u varies only with the radius"},
      {"-pde_mean", {"time"}, "-pde_initial sets", "the initial value sets the level"},
      {"-pde_mean",
       {"reaction", "reaction in u", "Robin condition", "Robin condition in u"},
       "no term fixes",
       "that term sets the level"},
      {"-vms_volume tau_gamma",
       {"reaction", "compression", "diffusion in x", "-mesh_axisymmetric", "-mesh_spherical"},
       "Use -vms_volume green",
       "its Green's function is that of constant a and ν alone"},
      {"-vms_boundary layer",
       {"-dg_method br2", "-dg_method ldg", "-dg_method brezzi97", "-vms_volume green",
        "-vms_volume tau_gamma", "-vms_projector l2", "-bc_strong", "-dg_bounds 0,10"},
       "-vms_boundary layer does not go",
       "layers have no liftings, and the others treat them too"},
      {"-vms_boundary layer",
       {"total flux under F"},
       "-vms_boundary layer does not go",
       "it takes F as a velocity"},
      {"storage in u",
       {"-vms_boundary layer", "-vms_volume green", "-vms_volume tau_gamma"},
       "store in proportion",
       "so do the fine scales"},
      {"-vms_boundary layer", {"contact in u"}, "interior faces", "H would see no fine scales"},
      {"-vms_boundary layer",
       {"solubility under F"},
       "between solubilities",
       "it takes F as a velocity"},
      {"-vms_projector l2", {"contact in u"}, "-vms_projector does not go", "it is not linear"},
      {"-vms_projector l2", {"solubility"}, "-vms_projector does not go", "u is not continuous"},
      {"-bc_strong", {"contact in u"}, "-bc_strong does not go", "it is not linear"},
      {"-vms_projector l2",
       {"time", "flux", "diffusion in u", "reaction in u", "Robin condition in u", "-pde_mean"},
       "-vms_projector does not go",
       "a projection solves only a steady, linear equation"},
      {"-bc_strong",
       {"time", "flux", "diffusion in u", "reaction in u", "Robin condition in u"},
       "-bc_strong does not go",
       "it is for the paper's steady, linear experiments"},
      {"both ways",
       {"-vms_projector l2", "-bc_strong", "-dg_method hdg"},
       "does not go with",
       "they are for one steady, linear equation"},
      {"-bc_strong", {"2-D", "3-D"}, "is for 1-D", "likewise"},
      {"-adapt_goal", {"time"}, "a run in time", "the adjoint problem is steady"},
      {"-dg_method hdg",
       {"time", "flux", "diffusion in u", "reaction in u", "Robin condition in u"},
       "-dg_method hdg does not go",
       "its elimination is for one steady, linear system"},
      {"-dg_method hdg",
       {"contact in u", "solubility"},
       "-dg_method hdg does not go",
       "a face has one û"},
      {"-dg_method hdg",
       {"mean under a velocity"},
       "-dg_method hdg does not go",
       "it sets the mean by adding a constant"},
      {"-dg_method hdg",
       {"-dg_flux central", "-vms_volume green", "-vms_volume tau_gamma", "-vms_boundary layer",
        "-vms_projector l2", "-bc_strong"},
       "does not go with",
       "it has its own flux, fine scales and boundary values"},
      {"-dg_method hdg",
       {"-dg_bounds 0,10", "-adapt_tolerance 1e-6"},
       "-dg_method hdg does not go",
       "the limiter and the estimate know no û"}};
  return all;
}

inline std::vector<Refusal> refusals_of(const Draw& draw) {
  std::vector<Refusal> found;
  std::ranges::copy_if(refusals(), std::back_inserter(found), [&](const Refusal& refusal) {
    return draw.has(refusal.feature) &&
           std::ranges::any_of(refusal.with, [&](auto& name) { return draw.has(name); });
  });
  return found;
}

}  // namespace vmsdg::test::combinations
