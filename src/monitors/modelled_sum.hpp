#pragma once

#include "monitors/with_model.hpp"

namespace vmsdg {

/// ū + u′ under a volumetric model, which gives u′ without derivatives. In 1-D that has thin layers
/// at the ends of the cells, and else it is a polynomial. Collective throughout.
class ModelledSum {
 public:
  /// `u` must outlive it.
  ModelledSum(const DiscreteFunction& u, KnownSolution::FineScales fine);
  ModelledSum(const ModelledSum&) = delete;
  ModelledSum& operator=(const ModelledSum&) = delete;
  ~ModelledSum() = default;

  /// Its extremes.
  WithModel summary() const;
  /// As measure_errors().
  Norms errors(const KnownSolution& known, const CellSelection& selection, int rule_degree,
               bool adaptive) const;

 private:
  Vector values(int cell, const PointSet& points, Mapping& mapping) const;
  Norms errors_on_line(const KnownSolution& known, const CellSelection& selection) const;

  const DiscreteFunction* u_;
  KnownSolution::FineScales fine_;
  // In 2-D and 3-D: the sum itself, in a space of one degree more.
  std::optional<Space> space_;
  std::optional<DiscreteFunction> sum_;
};

}  // namespace vmsdg
