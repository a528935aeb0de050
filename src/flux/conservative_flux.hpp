#pragma once

#include <variant>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// Why a run has no σ̄.
struct MissingFlux {
  enum class Reason : std::uint8_t { method, fine_scales, pyramids, degree, imbalance, formula };
  Reason reason;
  std::string text;  ///< a clause for the user
};

/// σ̄: the scheme's own a ū + F − ν∇ū as a Raviart-Thomas field, whose normal part is continuous and
/// whose divergence balances each cell. See docs/flux.md.
class ConservativeFlux {
 public:
  /// It finds the low_part_of() the solution if it needs that and is not given it. Collective.
  static std::variant<ConservativeFlux, MissingFlux> find(
      const Solution& solution, double time = 0, const DiscreteFunction* low_part = nullptr);
  /// The same without the reason.
  static std::optional<ConservativeFlux> of(const Solution& solution, double time = 0);
  /// For Newton's method, at a state that may not balance yet. The scheme must have one.
  static ConservativeFlux of_iterate(const Solution& solution, double time);
  /// Why no solution of this discretization has one, if that is so. Collective.
  static std::optional<MissingFlux> lack_of(const Discretization& dg);

  /// See PiolaComponents.
  const std::vector<Vector>& components() const { return fields_; }
  /// At the mapped points of an owned cell, a row each, along the mesh's axes.
  Matrix at(int cell, const Mapping& points) const;
  Vector divergence(int cell, const Mapping& points) const;  ///< not on a revolved mesh
  /// The L² norm of σ − σ̄ over some cells; none if the exact solution has no σ. Collective.
  std::optional<double> error(const Discretization& dg, const CellSelection& selection) const;

 private:
  /// The largest in any cell.
  struct Imbalance {
    double unmet = 0;     ///< of its balance; infinite if σ̄ is not finite
    double turnover = 0;  ///< all that passes its faces
    double terms = 0;     ///< the size of those that cancel in it
  };

  ConservativeFlux(const Discretization& dg, double time);
  Imbalance reconstruct(const Solution& solution, const DiscreteFunction* low_part);

  int degree_;
  std::vector<Material> laws_;  ///< at the time, with u open
  std::vector<Vector> fields_;  ///< of RaviartThomas, by owned cell
};

}  // namespace vmsdg
