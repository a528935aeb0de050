#pragma once

#include <span>
#include <vector>

#include "mesh/mapping.hpp"
#include "models/volume/batch_matrix.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// The place of the axes α and β in a list over pairs; see GreenReference.
constexpr int axis_pair(int a, int b) { return a > b ? axis_pair(b, a) : b * (b + 1) / 2 + a; }

/// The coefficients of a batch of cells, as those of the same equation on the reference cell:
/// |J| J⁻¹a, |J| J⁻¹νJ⁻ᵀ, |J| c and |J| f, with a row for each point.
class PulledBackCoefficients {
 public:
  /// The cells are of one shape and one region, and one for each lane.
  void sample(const Mesh& mesh, const Material& material, std::span<const int> cells,
              const PointSet& points);

  BatchMatrix velocity;   ///< a column for each axis
  BatchMatrix diffusion;  ///< a column for each pair of axes; one row if it is uniform in each cell
  BatchMatrix reaction;
  BatchMatrix source;

 private:
  void map(const Mesh& mesh, std::span<const int> cells, const PointSet& points);
  void evaluate(std::span<const Field> fields, Eigen::Index rows, BatchMatrix& values);
  void pull_back_diffusion(int dimension);
  /// The row of metric_ for a point.
  Eigen::Index metric_row(Eigen::Index q) const { return metric_.rows() == 1 ? 0 : q; }

  std::array<Mapping, lanes<double>> mappings_;
  BatchMatrix world_;     ///< x, y and z
  BatchMatrix metric_;    ///< |J|, then J⁻¹ by rows; one row if the cells are affine
  BatchMatrix physical_;  ///< the fields before they are pulled back
};

}  // namespace vmsdg
