#pragma once

#include "models/volume/volume_model.hpp"

namespace vmsdg {

/// The averages (tgg) of the Green's function of a u_x − ν u_xx on a segment. With a constant
/// residual R the mean of u′ is  tau R + left u′_left + right u′_right.
struct GreenAverages {
  double tau = 0;    ///< τ
  double left = 0;   ///< ν γ₀
  double right = 0;  ///< −ν γ₁
};

/// Accurate to round-off for any a, and positive ν and h.
GreenAverages green_averages(double a, double nu, double h);

/// With the exact Green's function, only terms of the size of ν fix ū on a Dirichlet inflow face,
/// and round-off swamps them at very high Péclet numbers. There this adds the penalty
/// |a| w (ū − u_D), which leaves the nodal values exact as any penalty does. `velocity` is along
/// the reference axis, and `conductance` is ν/h.
void penalise_inflow_value(const VolumeSetting& setting, const Cell& cell, double velocity,
                           double conductance, CellClosure& closure);

/// The paper's model (taugammagamma), with or without its γ terms. Refuses all but segments of
/// degree 1 with a and ν constant in each and c = 0. Does not communicate.
std::unique_ptr<VolumeModel> make_tau_model(const VolumeSetting& setting, bool with_gamma);

}  // namespace vmsdg
