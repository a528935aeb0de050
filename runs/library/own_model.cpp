// The solver as a library, with coefficients that are C++ functions and an interface model that it
// does not have. The program takes all of vmsdg's options:
//
//   build/own_model
//   mpirun -n 2 build/own_model -dg_degree 3 -output u.vtu
//   vmsdg-convergence --solver build/own_model --vary -dg_method iipg,ip --refine 0..3

#include <array>
#include <cmath>
#include <vmsdg/vmsdg.hpp>

namespace {

using Position = std::array<double, 3>;

double conductivity(const Position& p) { return 1 + p[0] * p[0]; }

/// f = −∇·(ν∇u) for the conductivity above and u = sin(x) exp(y).
double source(const Position& p) { return -2 * p[0] * std::cos(p[0]) * std::exp(p[1]); }

/// Incomplete interior penalty, halfway between the symmetric and the non-symmetric method:
/// {u′} = [ū]/2 and {∇u′} = −(η/h)[ū].
vmsdg::FineScaleTrace incomplete_penalty(const vmsdg::CoarseTrace& coarse,
                                         const vmsdg::FaceParameters& face) {
  return {.average = coarse.jump / 2, .average_gradient = -face.eta / face.h * coarse.jump};
}

double stable_eta(const vmsdg::PenaltyScales& scales) { return scales.interior_penalty; }

}  // namespace

int main(int argc, char** argv) {
  const vmsdg::Extensions extensions{
      .options = {"-dm_plex_box_faces", "4,4", "-pde_exact", "sin(x)*exp(y)", "-dg_method", "iipg"},
      .functions = {{"-pde_diffusion", {conductivity}}, {"-pde_source", {source}}},
      .models = {{.name = "iipg", .fine_scales = incomplete_penalty, .default_eta = stable_eta}},
  };
  return vmsdg::run(argc, argv, extensions);
}
