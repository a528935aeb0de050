#pragma once

#include "discretization/method.hpp"
#include "methods/wall/layers/wall_model.hpp"

namespace vmsdg {

/// v = ū + u′ under the wall model. It follows from ū, so a saved run needs to hold no more.
class WallSolution final : public EnrichedSolution {
 public:
  /// Collective.
  WallSolution(const WeakForm& form, const WallModel& model, const DiscreteFunction& coarse);

  /// The q of WallCell, which is ū in all other cells.
  const DiscreteFunction& unknowns() const override { return unknowns_; }
  Matrix fine_scales(int cell, const Mapping& points) const override;
  std::vector<Grading> layers(int cell) const override;
  std::array<Matrix, 2> resolve(int cell, Mapping& mapping) const override;
  std::array<double, 2> extremes(int cell) const override;
  void warn_of_limits(double range) const override;
  void leave_out_own_faces(CellSelection& selection) const override;

 private:
  /// The jet of v in a cell with layers.
  Vector whole(int cell, const FootTable& table) const;

  const WeakForm* form_;
  const WallModel* model_;
  const DiscreteFunction* coarse_;
  DiscreteFunction unknowns_;
  mutable WallModel::Table resolving_;
  mutable std::map<const WallProjection*, FootTable>
      usual_;  ///< at the nodes and a plain rule's points
};

}  // namespace vmsdg
