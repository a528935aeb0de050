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

/// A method that changes the fluxes between cells, and can tell by how much.
class InteriorFluxMethod : public DiscreteMethod {
 public:
  bool changes_interior_fluxes() const final { return true; }
  /// Adds that to the scheme_fluxes() of its unknowns. Those through internal boundaries are in its
  /// Budget instead. Collective.
  virtual void add_interior_fluxes(const DiscreteFunction& unknowns, bool (*wanted)(const Cell&),
                                   std::vector<FaceNumbers>& fluxes) const = 0;
};

}  // namespace vmsdg
