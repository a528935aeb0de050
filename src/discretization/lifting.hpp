#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The lifting L of values δ on a cell's faces, with (L, τ) = ⟨δ, τ·n⟩, and the projection of νL on
/// the space.
class Lifting {
 public:
  /// `terms` is scratch.
  Lifting(const WeakForm& form, int cell, CellTerms& terms);

  /// That of its integrals in the cell.
  static int rule_degree(const WeakForm& form, const Cell& cell) {
    return std::max(form.rules().of(cell), form.rules().affine_other);
  }

  /// The matrix from δ to νL·n, per unit of reference measure, between the points of these faces.
  Matrix between(std::span<const Mapping* const> faces) const;

 private:
  int dimension_;
  int degree_;
  std::vector<Matrix> fluxes_;  ///< M⁻¹ M_ν M⁻¹ for each entry of ν
};

}  // namespace vmsdg
