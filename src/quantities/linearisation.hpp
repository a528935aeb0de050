#pragma once

#include <deque>

#include "quantities/rules/sampler.hpp"
#include "quantities/snapshot.hpp"

namespace vmsdg {

/// Sums the derivatives of a quantity on one rank.
class Linearisation {
 public:
  /// The snapshots must outlive it. Collective.
  Linearisation(Snapshots snapshots, std::size_t quantities);

  /// Adds those of Σ weight · term over the points of the last sample, given the term's `partials`.
  /// A change of σ̄ counts as that of a u − ν∇u with a and ν fixed, which serves only an estimate.
  void add(const Sampler& sampler, std::span<const PointFormula::Partial> partials,
           const Vector& weights);

  std::vector<Vector> by_unknowns;  ///< for each of the run, in its owned cells
  Vector by_quantities;             ///< through the formulas that name them
  int own = 0;                      ///< the unknown that is the sampler's u

 private:
  /// A cell's u′ is affine in that cell's unknowns. In solution i, unknown i of each has moved.
  struct MovedScales {
    double step = 1;
    std::deque<DiscreteFunction> moved;
    std::vector<std::shared_ptr<const EnrichedSolution>> enriched;
  };

  /// `factors` has a row for each point: those of u, and of its derivatives along the mesh's axes.
  void add_factors(int unknown, const Mapping& points, const Matrix& factors);
  void add_flux_factors(const UnknownPart& part, const Mapping& points, const Vector& weights,
                        Matrix& factors) const;

  Snapshots snapshots_;
  std::deque<MovedScales> scales_;
};

/// The most unknowns that a cell has. Collective.
int largest_cell_size(const Space& space);

/// The largest unknown in size. Collective.
double largest_unknown(const DiscreteFunction& u);

}  // namespace vmsdg
