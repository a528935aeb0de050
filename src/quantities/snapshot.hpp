#pragma once

#include <optional>

#include "quantities/rules/sampler.hpp"

namespace vmsdg {

/// A solution as the quantities see it. It points to the solution.
struct Snapshot {
  /// Collective.
  static Snapshot of(const Solution& solution, std::optional<double> time = {});

  const Solution* solution;
  std::shared_ptr<const EnrichedSolution> whole;  ///< may be null
  std::vector<double> outflows;                   ///< by FaceLink::region
  std::optional<double> time;                     ///< none in a steady run
  /// The relative error that will do, as the solution has it too. With zero, all that can be had.
  double tolerance = 0;
  mutable std::optional<std::shared_ptr<const UnknownState>> found_flux{};

  /// ū + u′ where that is a polynomial, and else ū, to which `whole` adds its layers.
  const DiscreteFunction& polynomial() const {
    return whole && whole->polynomial() != nullptr ? *whole->polynomial() : solution->u;
  }
  const Mesh& mesh() const { return solution->discretization->mesh(); }
  /// With σ̄. Null, with a warning, if this solution has none. Collective.
  const UnknownState* flux() const;
};

/// One for each unknown of a run.
using Snapshots = std::span<const Snapshot>;

std::vector<Snapshot> snapshots_of(std::span<const Solution> solutions);

/// The unknowns as one functional sees them. It takes one as its u, and works on that one's mesh.
struct Viewpoint {
  Snapshots all;
  int unknown;

  const Snapshot& own() const { return all[unknown]; }
  const Mesh& mesh() const { return own().mesh(); }
  double time() const { return own().time.value_or(0); }
  /// Collective.
  Sampler sampler(PointFormula& formula, bool with_value = false) const;
};

}  // namespace vmsdg
