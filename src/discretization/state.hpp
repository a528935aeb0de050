#pragma once

#include <map>
#include <memory>
#include <optional>

#include "discretization/space/space.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// A discrete function, for formulas. It has each cell's own values.
class DiscreteInput : public Input {
 public:
  explicit DiscreteInput(std::shared_ptr<const DiscreteFunction> u);  ///< collective

  void evaluate(const Points& points, double* values) const override;
  double typical() const override { return typical_; }

 protected:
  const DiscreteFunction& function() const { return *u_; }

 private:
  std::shared_ptr<const DiscreteFunction> u_;
  double typical_;
};

/// The u at which coefficients are taken. On a face it is the mean of the two sides, one of which
/// may be the Dirichlet data. So ν(u) does not jump, and a front enters cells where ν = 0.
class State final : public DiscreteInput {
 public:
  State(std::shared_ptr<const DiscreteFunction> u, std::vector<BoundaryCondition> boundaries);

  void evaluate(const Points& points, double* values) const override;

 private:
  std::vector<BoundaryCondition> boundaries_;
  std::map<std::pair<int, int>, FaceLink> ghost_links_;  ///< by cell and face
};

/// The mean of the Dirichlet data and of Robin's G, if there are any, or -pde_mean. Collective.
std::optional<double> mean_boundary_value(const Mesh& mesh, const Problem& problem);

/// The problem at a time, linearised at its initial value or else at that mean. It tells which
/// terms dominate before there is a solution. Collective.
Problem initial_linearisation(const Mesh& mesh, const Problem& given, double time);

}  // namespace vmsdg
