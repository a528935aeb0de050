#pragma once

#include <vector>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The matrix of (w, m u̇), which has a block for each cell. An affine cell with a constant m keeps
/// only a factor of the reference block. Any other keeps its block's LU factors.
class Mass {
 public:
  enum class Weight : std::uint8_t { one, capacity };

  /// Adds the blocks of DiscreteMethod::add_storage(). Collective.
  Mass(const WeakForm& form, Weight weight, const CellBlocks& modelled = {});

  /// y += factor M x
  void add_product(double factor, Vec x, Vec y) const;
  /// y = factor M⁻¹ x, for two different vectors.
  void solve(double factor, Vec x, Vec y) const;

  /// The factors of the owned cells, and the reference block's inverse, if no cell has its own.
  bool uniform() const { return factors_.empty(); }
  double scale(int cell) const { return scales_[cell]; }
  const Matrix& reference_inverse(Shape shape) const { return inverses_[static_cast<int>(shape)]; }

 private:
  /// Consecutive cells of one shape and kind.
  struct Run {
    int first, count;
    Shape shape;
    const double* factors;  ///< null if the cells are uniform
  };

  void apply(const Matrix& block, const Run& run, double factor, bool inverse, const double* x,
             double* y) const;

  const Space* space_;
  std::array<Matrix, shape_count> blocks_, inverses_;
  std::vector<double> scales_;  ///< zero for a cell with a block of its own
  std::vector<double> factors_;
  std::vector<Run> runs_;
};

/// The degree of the rule for a cell's block.
int mass_rule(const Mesh& mesh, const Cell& cell, int degree, const Field& capacity = Field(1.0));

}  // namespace vmsdg
