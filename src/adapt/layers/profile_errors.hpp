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
  /// m ∂u/∂t at mapped points, where the layer on a face has the values `shape`. Its ν λ² is
  /// `stiffness`.
  using StorageRate =
      std::function<Vector(const Mapping& points, int face, const Vector& shape, double stiffness)>;

  /// `whole` is ū + u′, at which the terms in u of `problem` are taken. Collective.
  ProfileErrors(const Problem& problem, const EnrichedSolution& whole,
                const StorageRate& storage = {});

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

  void correct(int cell, const Law& tangent, const StorageRate& storage);
  Matrix missed(int cell, const Mapping& points) const;

  const EnrichedSolution* whole_;
  std::multimap<int, Correction> corrections_;  ///< by owned cell
  std::vector<double> l2_squares_, h1_squares_, heights_, outflows_;
};

}  // namespace vmsdg
