#pragma once

#include <vector>

#include "discretization/method.hpp"
#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The source of an interior face at its points, per unit of reference measure.
struct FaceSource {
  explicit FaceSource(const FaceTerms& terms);

  Vector whole;
  Vector supplied;  ///< to the cell whose terms these are
};

/// The scheme's own outward flux of a u + F − ν∇u through each face of each owned cell. If only
/// some cells are `wanted`, a face's flux is whole where both of its cells are. Collective.
std::vector<FaceNumbers> scheme_fluxes(const WeakForm& form, const DiscreteFunction& u,
                                       const FurtherTerms& further = {},
                                       bool (*wanted)(const Cell&) = nullptr,
                                       const DiscreteFunction* low_part = nullptr);

/// Whether a face is one of a group's interior faces, with or without a condition.
bool is_in_interior_group(const Mesh& mesh, const Cell& cell, int face);

/// What flows through such faces, by their region and that of the cells which it leaves.
using FluxesByRegions = std::map<std::pair<int, int>, double>;

/// A method that changes those fluxes, and can tell by how much.
class InteriorFluxMethod : public DiscreteMethod {
 public:
  bool changes_interior_fluxes() const final { return true; }
  /// Adds this rank's share of what they have beyond the scheme_fluxes() of its unknowns.
  /// Collective.
  virtual void add_interior_fluxes(const DiscreteFunction& unknowns, const FurtherTerms& further,
                                   FluxesByRegions& fluxes) const = 0;
};

}  // namespace vmsdg
