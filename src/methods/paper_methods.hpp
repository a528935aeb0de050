#pragma once

#include "discretization/method.hpp"

namespace vmsdg {

/// -vms_volume: the storage and the u′ of the form's VolumeModel, whose terms are in its tables.
std::unique_ptr<DiscreteMethod> make_volumetric_method(const WeakForm& form);

/// -bc_strong: the unknowns on Dirichlet faces take the data.
std::unique_ptr<DiscreteMethod> make_strong_method(const WeakForm& form);

/// -vms_projector: the fluxes of the exact solution's fine scales, whose terms are in the load.
std::unique_ptr<DiscreteMethod> make_explicit_method(const WeakForm& form);

}  // namespace vmsdg
