#pragma once

#include <map>

#include "discretization/method.hpp"

namespace vmsdg {

/// A solution with what the profiles of its method's layers miss, as where the flow runs along a
/// wall. No degree removes that, since all have the same profile. In each simplex with a layer on a
/// face, the residual is solved for with a few functions of the layer's width that vanish on all
/// faces. It points to the solution.
class ProfileErrors final : public EnrichedSolution {
 public:
  /// A layer exp(−z t) on a face of a cell.
  struct ModelledLayer {
    int face;
    double z;
    Vector values;     ///< at the mapped points
    double stiffness;  ///< ν λ²
  };
  /// What a run in time adds.
  struct Transient {
    Vector storage;  ///< m ∂u/∂t at the points
    double lag = 0;  ///< the height of what the true layer has yet to follow
  };
  using InTime = std::function<Transient(const Mapping& points, const ModelledLayer& layer)>;

  /// `whole` is ū + u′, at which the terms in u of `problem` are taken. Collective.
  ProfileErrors(const Problem& problem, const EnrichedSolution& whole, const InTime& in_time = {});

  /// The squared norms of what is missed, by owned cell.
  const std::vector<double>& l2_squares() const { return l2_squares_; }
  const std::vector<double>& h1_squares() const { return h1_squares_; }
  /// Its largest size in each owned cell.
  const std::vector<double>& heights() const { return heights_; }
  /// By how much the outflows are in doubt, by FaceLink::region and over all ranks.
  const std::vector<double>& outflows() const { return outflows_; }

  const DiscreteFunction& unknowns() const override { return whole_->unknowns(); }
  Matrix fine_scales(int cell, const Mapping& points) const override;
  std::vector<Grading> layers(int cell) const override { return whole_->layers(cell); }
  std::array<Matrix, 2> resolve(int cell, Mapping& mapping) const override;
  std::array<double, 2> extremes(int cell) const override;
  void warn_of_limits(double /*range*/) const override {}
  void leave_out_own_faces(CellSelection& /*selection*/) const override {}

 private:
  struct Correction {
    Grading layer;
    Vector amplitudes;
  };

  void correct(int cell, const Law& tangent, const InTime& in_time);
  Matrix missed(int cell, const Mapping& points) const;

  const EnrichedSolution* whole_;
  std::multimap<int, Correction> corrections_;  ///< by owned cell
  std::vector<double> l2_squares_, h1_squares_, heights_, outflows_;
};

}  // namespace vmsdg
