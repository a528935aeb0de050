#pragma once

#include <string>
#include <vector>

#include "discretization/cell_faces.hpp"
#include "discretization/discretization.hpp"

namespace vmsdg {

/// The scheme's own outward flux of a u + F − ν∇u through each face of each owned cell. Collective.
std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                       const FurtherTerms& further = {});

struct GroupFlux {
  std::string group;
  double flux = 0;
};

struct Outflow {
  std::vector<GroupFlux> groups;  ///< those that have faces on the boundary
  double total = 0;
  double held = 0;        ///< into the interior faces that hold u, and no part of the total
  double modelled = 0;    ///< an explicit model's part of the total
  double layer_sink = 0;  ///< what the wall model adds to the sink of its unknowns
  double turnover = 0;    ///< the sum of the sizes of the faces' fluxes
  double terms = 0;       ///< the sum of size_of_flux_terms()
};

/// The same through the boundary. Collective.
Outflow boundary_fluxes(const WeakForm& form, const DiscreteFunction& u,
                        const FurtherTerms& further = {});

struct InteriorFlux {
  std::string group, material;
  double flux = 0;
};

/// The same through each group's interior faces, out of each group of cells. Collective.
std::vector<InteriorFlux> interior_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                          const FurtherTerms& further);

/// The size of the terms that cancel in the flux through a face, which sets its round-off.
double size_of_flux_terms(const FaceValues& face, const Eigen::Ref<const Vector>& coefficients);

}  // namespace vmsdg
