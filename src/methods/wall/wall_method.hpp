#pragma once

#include "discretization/method.hpp"

namespace vmsdg {

/// -vms_boundary layer; docs/wall-layers.md has the model. Collective.
std::unique_ptr<DiscreteMethod> make_wall_method(const WeakForm& form);

}  // namespace vmsdg
