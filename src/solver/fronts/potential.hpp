#pragma once

#include <memory>
#include <vector>

#include "discretization/mass/mass.hpp"
#include "solver/fronts/transforms.hpp"

namespace vmsdg {

/// Kirchhoff's potential ψ of a discrete u: the L² projection of β(ū) in each cell.
class Potential {
 public:
  /// The form gives the space and the rules. Collective.
  Potential(const WeakForm& form, Transforms transforms);

  void compute(Vec u, Vec potential);
  /// Makes multiply() apply the derivative at u.
  void linearise(Vec u);
  void multiply(Vec x, Vec change);

 private:
  /// Consecutive cells that share their points.
  struct Run {
    int first, count;
    const Matrix* basis;
    std::size_t first_point;
  };

  /// Leaves a run's values of a function in `values_`, a column a cell.
  void evaluate(const Run& run, const double* nodal);
  /// Projects what `transform` makes of each cell's values.
  template <class Transform>
  void project(Vec x, Vec result, const Transform& transform);

  const Space* space_;
  Transforms transforms_;
  Mass mass_;
  std::vector<Run> runs_;
  std::map<const Matrix*, Matrix> transposed_;
  std::vector<double> weights_, slopes_;  ///< at all points
  std::vector<double> levels_;            ///< by cell
  Matrix values_;
  Owned<Vec> moments_;
};

}  // namespace vmsdg
