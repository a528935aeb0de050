#pragma once

#include <deque>

#include "quantities/rules/sampler.hpp"
#include "quantities/snapshot.hpp"

namespace vmsdg {

/// Sums the derivatives of a quantity on one rank.
class Linearisation {
 public:
  /// The snapshot must outlive it. Collective.
  Linearisation(const Snapshot& snapshot, std::size_t quantities);

  /// Adds those of Σ weight · term over the points of the last sample, given the term's `partials`.
  void add(const Sampler& sampler, std::span<const PointFormula::Partial> partials,
           const Vector& weights);

  Vector by_unknowns;    ///< of the owned cells
  Vector by_quantities;  ///< through the formulas that name them

 private:
  /// `factors` has a row for each point: those of u′, and of its derivatives along the mesh's axes.
  void add_fine_scales(const Mapping& points, const Matrix& factors);

  const Snapshot* snapshot_;
  // A cell's u′ is affine in that cell's unknowns. In solution i, unknown i of each has moved.
  double step_ = 1;
  std::deque<DiscreteFunction> moved_;
  std::vector<std::shared_ptr<const EnrichedSolution>> enriched_;
};

/// The most unknowns that a cell has. Collective.
int largest_cell_size(const Space& space);

/// The largest unknown in size. Collective.
double largest_unknown(const DiscreteFunction& u);

}  // namespace vmsdg
