#pragma once

#include <string>
#include <vector>

#include "discretization/weak_form.hpp"

namespace vmsdg {

using FaceNumbers = std::array<double, max_faces>;

/// The scheme's own outward flux of a u − ν∇u through each face of each owned cell. Collective.
std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u);

struct GroupFlux {
  std::string group;
  double flux = 0;
};

/// The same through each group that has faces on the boundary. Collective.
std::vector<GroupFlux> boundary_fluxes(const WeakForm& form, const DiscreteFunction& u);

}  // namespace vmsdg
