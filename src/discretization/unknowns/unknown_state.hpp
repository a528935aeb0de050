#pragma once

#include "discretization/discretization.hpp"
#include "formula/unknown_input.hpp"

namespace vmsdg {

/// Stands for an unknown that has no values yet: a constant, with no flux.
class UnknownGuess final : public UnknownValues {
 public:
  UnknownGuess(double value, int degree) : value_(value), degree_(degree) {}

  void evaluate(const UnknownInput& input, const Points& points, double* values) const override {
    std::fill_n(values, points.count, typical(input.part()));
  }
  double typical(const UnknownPart& part) const override {
    return part.is_flux() || part.order() > 0 ? 0 : value_;
  }
  int degree() const override { return degree_; }

 private:
  double value_;
  int degree_;
};

/// σ̄ in each owned cell: the nodal values of degree p + 1 of its Piola components, one after
/// another. Empty if there is none.
using PiolaComponents = std::optional<std::vector<Vector>>;

/// The values of one unknown, for formulas on any copy of its mesh. It never changes.
class UnknownState final : public UnknownValues {
 public:
  /// `u` is of the space of `dg`. Collective.
  UnknownState(std::shared_ptr<const Discretization> dg, DiscreteFunction u,
               const PiolaComponents& flux = {});

  const DiscreteFunction& function() const { return u_; }

  void evaluate(const UnknownInput& input, const Points& points, double* values) const override;
  double typical(const UnknownPart& part) const override;
  int degree() const override { return u_.space().degree(); }

 private:
  /// From the side of the mapped cell.
  Vector at(const UnknownPart& part, const Mapping& mapping) const;
  Vector second_derivative(const UnknownPart& part, const Mapping& mapping, int cell) const;
  Vector flux(const UnknownPart& part, const Mapping& mapping, int cell) const;

  std::shared_ptr<const Discretization> dg_;
  DiscreteFunction u_;
  double least_, most_;
  std::unique_ptr<Space> flux_space_;
  std::vector<DiscreteFunction> flux_;  ///< by reference axis
};

/// By the number of the unknown; null where there is none.
using UnknownStates = std::vector<std::shared_ptr<const UnknownState>>;

/// See binder_of().
Problem with_states(Problem problem, const UnknownStates& states, bool stay_partners);

}  // namespace vmsdg
