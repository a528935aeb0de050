#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// σ̄: the scheme's own a ū + F − ν∇ū as a Raviart-Thomas field, whose normal part is continuous and
/// whose divergence balances each cell. See docs/flux.md.
class ConservativeFlux {
 public:
  /// None if the scheme or the cells have no such field, or if a cell does not balance. Collective.
  static std::optional<ConservativeFlux> of(const Solution& solution, double time = 0);

  /// At the mapped points of an owned cell, a row each, along the mesh's axes.
  Matrix at(int cell, const Mapping& points) const;
  /// The L² norm of σ − σ̄ over some cells; none if the exact solution has no σ. Collective.
  std::optional<double> error(const Discretization& dg, const CellSelection& selection) const;

 private:
  ConservativeFlux(const Discretization& dg, double time);
  /// False if a cell does not balance.
  bool reconstruct(const Solution& solution);

  int degree_;
  std::vector<Material> laws_;  ///< at the time, with u open
  std::vector<Vector> fields_;  ///< of RaviartThomas, by owned cell
};

}  // namespace vmsdg
