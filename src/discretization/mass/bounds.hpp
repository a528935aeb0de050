#pragma once

#include <vector>

#include "discretization/discretization.hpp"
#include "discretization/mass/storage.hpp"

namespace vmsdg {

/// -dg_bounds
struct ValueBounds {
  double low, high;
};

/// Brings a function within bounds at its nodes and quadrature points, and keeps ∫ S(ū). Each cell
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
  /// Draws a cell with these extremes into the bounds, and gives it the `bounded` mean.
  void limit(int cell, double mean, double bounded, const std::array<double, 2>& extremes,
             Eigen::Ref<Vector> u) const;
  double plain_mean(int cell, const Eigen::Ref<const Vector>& u) const;
  bool has_storage(int cell) const { return storage_ && storage_->run_of(cell) != nullptr; }
  double clamped(int cell, double mean) const {
    return std::clamp(mean, lows_[cell], highs_[cell]);
  }
  double excess(int cell, double mean) const { return mean - clamped(cell, mean); }
  void update_ghosts(std::vector<double>& by_cell) const;

  const Space* space_;
  ValueBounds bounds_;
  StarForest ghosts_;
  std::vector<double> weights_;       ///< of the unknowns in their cell's mean
  std::vector<double> capacities_;    ///< ∫ m of the owned and ghost cells
  std::vector<double> solubilities_;  ///< likewise
  /// Likewise, the bounds of the means. With a Storage those are Storage::mean().
  std::vector<double> lows_, highs_;
  std::unique_ptr<Storage> storage_;
  std::map<std::tuple<Shape, int, bool>, Matrix> samples_;  ///< by shape, order and being affine
};

}  // namespace vmsdg
