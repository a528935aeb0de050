#pragma once

#include <map>

#include "discretization/space/space.hpp"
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
  /// Null where a product with the table of values is quicker.
  const Evaluator<double>* evaluator_for(const BatchPoints& at, int degree, bool slopes);

  std::map<std::tuple<Shape, int, int, int>, std::unique_ptr<Evaluator<double>>> evaluators_;
  std::pair<std::tuple<Shape, int, int, int>, const Evaluator<double>*> last_{};
  std::vector<Pack> nodal_, points_, tested_;
};

}  // namespace vmsdg
