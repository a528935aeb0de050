#pragma once

#include <vector>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// -dg_bounds
struct ValueBounds {
  double low, high;
};

/// Brings a function within bounds at its nodes and quadrature points, and keeps ∫ m ū. Each cell
/// is scaled about its mean (Zhang and Shu), which keeps the order where u is smooth. A mean that
/// is out of bounds first passes its excess to the cells around it. Collective throughout.
class Limiter {
 public:
  Limiter(const WeakForm& form, ValueBounds bounds);

  /// Returns whether `u` was out of the bounds. Throws a ConvergenceError if its mean is.
  bool apply(Vec u) const;

 private:
  void share_with_neighbours(std::vector<double>& means) const;
  void share_with_all(std::vector<double>& means) const;
  double excess(double mean) const { return mean - std::clamp(mean, bounds_.low, bounds_.high); }
  void update_ghosts(std::vector<double>& by_cell) const;

  const Space* space_;
  ValueBounds bounds_;
  StarForest ghosts_;
  std::vector<double> weights_;       ///< of the unknowns in their cell's mean
  std::vector<double> capacities_;    ///< ∫ m of the owned and ghost cells
  std::vector<double> solubilities_;  ///< likewise
  std::map<std::tuple<Shape, int, bool>, Matrix> samples_;  ///< by shape, order and being affine
};

}  // namespace vmsdg
