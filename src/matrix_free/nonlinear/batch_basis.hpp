#pragma once

#include <map>

#include "discretization/space/space.hpp"
#include "matrix_free/evaluators/panel_matrix.hpp"
#include "matrix_free/nonlinear/batch_points.hpp"

namespace vmsdg {

/// Takes a function of any degree, on any copy of the mesh, to the points of a batch and back.
class BatchBasis {
 public:
  using Pack = Simd<double>;

  /// The values at the points, and with `slopes` then the derivatives along each reference axis.
  /// They last until the next call.
  const Pack* to_points(const BatchPoints& at, const Space& space, const double* entries,
                        bool slopes);
  /// Zeros in that form, for add_from_points().
  Pack* blank_points(const BatchPoints& at, bool slopes);
  /// The transpose of to_points(), with the reference weights.
  void add_from_points(const BatchPoints& at, const Space& space, bool slopes, double* entries);

 private:
  /// For one degree at one set of points.
  struct Transforms {
    std::unique_ptr<Evaluator<double>> evaluator;
    bool by_table = false;         ///< for the values alone, these two are quicker
    PanelMatrix<double> to, from;  ///< the table of values, and its weighted transpose
  };
  using Key = std::tuple<const PointSet*, int, std::pair<int, int>>;

  const Transforms& transforms_for(const BatchPoints& at, int degree);

  std::map<Key, Transforms> transforms_;
  std::pair<Key, const Transforms*> last_{};
  std::vector<Pack> nodal_, points_, tested_;
  std::vector<double> rows_;
};

}  // namespace vmsdg
