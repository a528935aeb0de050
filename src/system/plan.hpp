#pragma once

#include <set>
#include <span>

#include "discretization/space/scheme.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// One unknown before it is discretized. Its formulas have all the others as partners.
struct PosedUnknown {
  Problem problem;
  Scheme scheme;

  const std::string& name() const { return problem.unknown.name; }
};

/// The order in which the unknowns of a run are solved for, by their numbers.
struct SolutionPlan {
  SolutionPlan(std::span<const PosedUnknown> unknowns, Course course);

  /// One after another, each set together. In a run in time, these are the unknowns that have no
  /// storage and never change.
  std::vector<std::vector<int>> steady;
  std::vector<int> stepped;
  std::vector<std::set<int>> uses;
  std::set<int> fluxes;  ///< those whose σ̄ is used

  /// Whether it is one steady equation, once those before it are known.
  bool is_alone(int unknown) const;
};

/// Refuses an unknown whose level nothing fixes, and uses that cannot be met. Collective.
void check_system(const Mesh& mesh, std::span<const PosedUnknown> unknowns, Course course);

/// Gives those that exchange matter in the cells one rule for that; see Scheme::shared_rule.
/// Collective.
void share_rules(const Mesh& mesh, std::span<PosedUnknown> unknowns);

}  // namespace vmsdg
