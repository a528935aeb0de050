#pragma once

#include <map>
#include <memory>
#include <optional>

#include "discretization/space/space.hpp"
#include "problem/contact.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// A discrete function, for formulas. It has each cell's own values.
class DiscreteInput : public Input {
 public:
  explicit DiscreteInput(std::shared_ptr<const DiscreteFunction> u);  ///< collective

  void evaluate(const Points& points, double* values) const override;
  /// Off the middle, where a range that is symmetric would have zero.
  double typical() const override { return 0.4 * least_ + 0.6 * most_; }

 protected:
  const DiscreteFunction& function() const { return *u_; }
  double range() const { return most_ - least_; }

 private:
  std::shared_ptr<const DiscreteFunction> u_;
  double least_, most_;
};

/// The u at which coefficients are taken. On a face it is the mean of the two sides, one of which
/// may be the Dirichlet data, so ν(u) does not jump. Where ν is far less there than on average
/// between the two, it is a u that has about that average. So a front enters cells where ν = 0.
/// Between solubilities it is in equilibrium with the mean activity, weighted by K.
class State final : public DiscreteInput, public TwoSidedState {
 public:
  State(std::shared_ptr<const DiscreteFunction> u, const Problem& problem);

  void evaluate(const Points& points, double* values) const override;
  void evaluate_sides(const Points& points, double* own, double* other) const override;

 private:
  /// Null for a ghost's face that no owned cell has.
  const FaceLink* link_of(const Mapping& face) const;
  /// Empty where there is no other side.
  Vector beyond(const Mapping& face) const;
  void let_fronts_pass(const Mapping& face, const Vector& jumps, double* values) const;

  std::vector<BoundaryCondition> boundaries_;
  std::vector<std::vector<Field>> diffusions_;  ///< the diagonal entries that use u, by region
  std::vector<double> solubilities_;            ///< likewise
  std::map<std::pair<int, int>, FaceLink> ghost_links_;  ///< by cell and face
};

/// The mean of the Dirichlet data and of Robin's G, if there are any, or -pde_mean. Collective.
std::optional<double> mean_boundary_value(const Mesh& mesh, const Problem& problem);

/// The problem at a time, linearised at its initial value or else at that mean. It tells which
/// terms dominate before there is a solution. Collective.
Problem initial_linearisation(const Mesh& mesh, const Problem& given, double time);

}  // namespace vmsdg
