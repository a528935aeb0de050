#pragma once

#include <map>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// A solution with the layers at its Dirichlet faces that are too thin for its degree:
/// u′ = (u_D − ū) exp(−k s) at the distance s from the face. That is good enough to tell by how
/// much they change a quantity. It points to the solution.
class UnresolvedLayers final : public EnrichedSolution {
 public:
  /// `form` is that of the problem linearised at u. Without `at_outflows`, it leaves out the layers
  /// that the flow presses against a face. Collective.
  UnresolvedLayers(const WeakForm& form, const DiscreteFunction& u, bool at_outflows);

  /// The largest |u′| of each owned cell.
  std::vector<double> heights() const;
  /// What they add to the outflows, by FaceLink::region and over all ranks.
  const std::vector<double>& outflows() const { return outflows_; }

  const DiscreteFunction& unknowns() const override { return *u_; }
  Matrix fine_scales(int cell, const Mapping& points) const override;
  std::vector<Grading> layers(int cell) const override;
  std::array<Matrix, 2> resolve(int cell, Mapping& mapping) const override;
  std::array<double, 2> extremes(int cell) const override;
  void warn_of_limits(double /*range*/) const override {}
  void leave_out_own_faces(CellSelection& /*selection*/) const override {}

 private:
  /// height × exp(−z t), as in a Grading.
  struct FaceLayer {
    VertexMask wall;
    double z;
    Vector t, height;  ///< at the cell's nodes
  };

  void add_layer(const WeakForm& form, int cell, int face, bool at_outflows);
  std::span<const FaceLayer> layers_in(int cell) const;

  const DiscreteFunction* u_;
  std::map<int, std::vector<FaceLayer>> layers_;  ///< by owned cell
  std::vector<double> outflows_;
  mutable std::map<GradedRule, PointSet> rules_;
};

}  // namespace vmsdg
