#pragma once

#include "discretization/weak_form.hpp"
#include "models/boundary/wall_model.hpp"

namespace vmsdg {

/// The L² projection on a cell's polynomials, which makes ū of v.
class WallProjector {
 public:
  explicit WallProjector(const WeakForm& form) : form_(&form) {}
  /// The nodal values of the projections of these functions, on the mapped points of the table.
  Matrix project(int cell, const FootTable& table, const Mapping& mapping, const Jets& functions);

 private:
  const WeakForm* form_;
  Mapping mapping_;
  std::array<Matrix, shape_count> inverse_masses_;  ///< of the reference cells
};

/// v = ū + u′ under the wall model. It follows from ū, so a saved run needs to hold no more.
class WallSolution {
 public:
  WallSolution(const WeakForm& form, const DiscreteFunction& coarse);  ///< collective

  const WeakForm& form() const { return *form_; }
  const DiscreteFunction& coarse() const { return *coarse_; }
  /// The q of WallCell, which is ū in all other cells.
  const DiscreteFunction& unknowns() const { return unknowns_; }
  /// The jet of v in a cell with layers.
  Vector whole(int cell, const FootTable& table) const;
  /// u′ at the mapped points of any cell, and then its derivatives along the mesh's axes.
  Matrix fine_scales(int cell, const Mapping& mapping) const;

 private:
  const WeakForm* form_;
  const DiscreteFunction* coarse_;
  DiscreteFunction unknowns_;
};

/// A jet as a row for each point: the value, and the derivatives along the mesh's axes.
Matrix in_mesh_axes(const Vector& jet, const Mapping& mapping);

}  // namespace vmsdg
