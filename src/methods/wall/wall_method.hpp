#pragma once

#include "discretization/method.hpp"

namespace vmsdg {

/// Refuses the terms that the model cannot take, in a problem that has u open.
void check_wall_problem(const Problem& problem);

/// -vms_boundary layer; docs/wall-layers.md has the model. Collective.
std::unique_ptr<DiscreteMethod> make_wall_method(const WeakForm& form);

}  // namespace vmsdg
