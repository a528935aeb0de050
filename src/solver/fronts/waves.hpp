#pragma once

#include <array>
#include <vector>

#include "mesh/mapping.hpp"
#include "problem/data_range.hpp"

namespace vmsdg {

/// The velocities a + F′(u) and the diffusion over a range of u, place by place.
class Waves {
 public:
  Waves(const Problem& given, double time, const ValueRange& range);

  /// The viscosity that a shock needs in a cell, over the square of the cell's size. `centre` maps
  /// one point, and `inverse_metric` measures velocities along the reference axes.
  double needed_damping(const Mapping& centre, int region, const Matrix& inverse_metric,
                        int degree);

 private:
  static constexpr int intervals = 32;
  using Samples = std::array<double, intervals + 1>;

  Samples sample(const Field& field, const Mapping& centre) const;
  void survey(const Law& law, const Mapping& centre);

  Problem problem_;
  Samples states_{};
  std::vector<bool> varies_;  ///< whether a material's terms do, with the position
  int surveyed_ = -1;         ///< the region of the last survey, which found:
  double concavity_ = 0;      ///< from 0 where F is convex to 1
  std::vector<Point> velocities_;
  std::vector<double> diffusions_;  ///< along those
};

}  // namespace vmsdg
