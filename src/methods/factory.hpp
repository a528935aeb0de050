#pragma once

#include "discretization/method.hpp"

namespace vmsdg {

/// The methods that the form's scheme asks for. Refuses a problem that one does not cover.
/// Collective.
Methods make_methods(const WeakForm& form);

}  // namespace vmsdg
