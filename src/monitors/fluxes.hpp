#pragma once

#include <string>
#include <vector>

#include "discretization/cell_faces.hpp"
#include "discretization/discretization.hpp"

namespace vmsdg {

struct GroupFlux {
  std::string group;
  double flux = 0;
};

/// Sums what flows out through each region of faces by the user's groups.
class BoundaryGroups {
 public:
  BoundaryGroups(const Mesh& mesh, const Problem& problem);  ///< collective

  /// Those that have faces on the boundary.
  std::vector<GroupFlux> sum(std::span<const double> by_region) const;
  bool is_internal(std::size_t region) const { return internal_[region]; }

 private:
  std::vector<std::string> labels_;
  std::vector<std::vector<std::size_t>> groups_;  ///< of each region, into the labels
  std::vector<bool> internal_;
};

struct Outflow {
  std::vector<double> regions{};  ///< by FaceLink::region
  std::vector<GroupFlux> groups;  ///< those that have faces on the boundary
  double total = 0;
  double internal = 0;            ///< into the internal boundaries, and no part of the total
  double sink = 0;                ///< what the methods add to that of their unknowns
  bool conservation_form = true;  ///< see Budget
  double turnover = 0;            ///< the sum of the sizes of the faces' fluxes
  double terms = 0;               ///< the sum of size_of_flux_terms()
};

/// The same through the boundary, with what the methods add for their `unknowns`. Collective.
Outflow boundary_fluxes(const Solution& solution, const DiscreteFunction& unknowns,
                        OutflowWatcher watch = {}, const DiscreteFunction* low_part = nullptr);

struct InteriorFlux {
  std::string group, material;
  double flux = 0;
};

/// The same through each group's interior faces, out of each group of cells; none if a method
/// changes them by what it cannot tell. Collective.
std::vector<InteriorFlux> interior_fluxes(const Solution& solution,
                                          const DiscreteFunction* low_part = nullptr);

/// The size of the terms that cancel in the flux through a face, which sets its round-off.
double size_of_flux_terms(const FaceValues& face, const Eigen::Ref<const Vector>& coefficients);

}  // namespace vmsdg
