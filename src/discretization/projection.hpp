#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// An unknown that -bc_strong sets to a Dirichlet value.
struct ConstrainedValue {
  int node;  ///< within its cell
  double value;
};

/// Those of one owned cell; none unless the scheme is strong.
std::vector<ConstrainedValue> constrained_values(const WeakForm& form, int cell);

/// Pu, for the scheme's projector and the exact solution. Collective.
DiscreteFunction project_exact_solution(const WeakForm& form);

}  // namespace vmsdg
