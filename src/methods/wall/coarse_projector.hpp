#pragma once

#include "discretization/weak_form.hpp"
#include "methods/wall/layers/wall_model.hpp"

namespace vmsdg {

/// The L² projection on the polynomials of a cell with layers, which makes ū = Π q + π of v.
class CoarseProjector {
 public:
  CoarseProjector(const WeakForm& form, const WallModel& model) : form_(&form), model_(&model) {}

  /// The nodal values of the projections of these functions, on the mapped points of the table.
  Matrix project(int cell, const FootTable& table, const Mapping& mapping, const Jets& functions);
  /// The same for WallCell::fine_functions(), so that π is the last column.
  Matrix project_layers(int cell);
  /// (w′, m φ), for the test function w̄ + w′ of each Lagrange function w̄, and each one φ.
  Matrix fine_mass(int cell, const Field& capacity);

 private:
  const WeakForm* form_;
  const WallModel* model_;
  WallModel::Table table_;  ///< these three are left by project_layers()
  Mapping graded_;
  Jets fine_;
  Mapping mapping_;
  std::array<Matrix, shape_count> inverse_masses_;  ///< of the reference cells
};

/// Π or Π⁻¹, from CoarseProjector::project_layers().
Matrix coarse_map(const WallCell& layers, const Matrix& projection, bool inverted);

}  // namespace vmsdg
