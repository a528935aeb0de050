#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// A polynomial with the layers that its method adds.
class LayeredFunction {
 public:
  explicit LayeredFunction(Solution solution)  ///< collective
      : solution_(std::move(solution)), whole_(solution_.enriched()) {}
  LayeredFunction(const LayeredFunction&) = delete;
  LayeredFunction& operator=(const LayeredFunction&) = delete;
  ~LayeredFunction() = default;

  const Solution& solution() const { return solution_; }
  /// Null if the method adds nothing.
  const EnrichedSolution* whole() const { return whole_.get(); }
  /// Of an owned or ghost cell.
  std::vector<Grading> layers(int cell) const {
    return whole_ ? whole_->layers(cell) : std::vector<Grading>();
  }
  /// ū + u′ at mapped points, and then its derivatives along the mesh's axes.
  Matrix at(const Mapping& points) const;

 private:
  Solution solution_;
  std::shared_ptr<const EnrichedSolution> whole_;
};

/// A solution with layers, and the two better ones of a HierarchicalEstimate, whose polynomials are
/// only their projections.
struct LayeredScales {
  std::shared_ptr<const LayeredFunction> solved, local, whole;

  bool in(int cell) const { return !solved->layers(cell).empty() || !local->layers(cell).empty(); }
  /// For such a cell: maps it at the points of a rule that resolves the layers, and gives the three
  /// there.
  std::array<Matrix, 3> resolve(int cell, Mapping& mapping) const;
};

/// A polynomial's values in the first column, and then its derivatives along the mesh's axes.
Matrix with_gradient(const Mapping& points, int degree, const Eigen::Ref<const Vector>& nodal);

}  // namespace vmsdg
