#pragma once

#include "discretization/weak_form.hpp"

namespace vmsdg {

/// The lifting L of values δ on a cell's faces, with (L, τ) = ⟨δ, τ·n⟩, and the projection of νL on
/// the space.
class Lifting {
 public:
  using Moments = std::array<Matrix, 3>;

  /// `terms` is scratch.
  Lifting(const WeakForm& form, int cell, CellTerms& terms);

  /// That of its integrals in the cell.
  static int rule_degree(const WeakForm& form, const Cell& cell) {
    return std::max(form.rules().of(cell), form.rules().affine_other);
  }

  Moments moments(const Mapping& face, const Matrix& delta) const;
  /// νL·n on a face, per unit of reference measure.
  Matrix normal_flux(const Mapping& face, const Moments& moments) const;
  /// Both steps as one matrix between the points of all faces.
  Matrix between(std::span<const FaceTerms> faces) const;

 private:
  int dimension_;
  int degree_;
  std::vector<Matrix> fluxes_;  ///< M⁻¹ M_ν M⁻¹ for each entry of ν
};

}  // namespace vmsdg
