#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// σ̄: the scheme's own a ū + F − ν∇ū as a Raviart-Thomas field, whose normal part is continuous and
/// whose divergence balances each cell. See docs/flux.md. The solution's mesh must outlive it.
class ConservativeFlux {
 public:
  /// None if the scheme or the cells have no such field, or if a cell does not balance. Collective.
  static std::optional<ConservativeFlux> of(const Solution& solution);

  /// At the mapped points of an owned cell, a row each, along the mesh's axes.
  Matrix at(int cell, const Mapping& points) const;
  /// The L² norm of σ − σ̄ over some cells, with the exact solution's σ at this time. Collective.
  double error(const Discretization& dg, const CellSelection& selection, double time) const;

 private:
  explicit ConservativeFlux(int degree) : degree_(degree) {}

  int degree_;
  std::vector<Vector> fields_;  ///< of RaviartThomas, by owned cell
};

}  // namespace vmsdg
