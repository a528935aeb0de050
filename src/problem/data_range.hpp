#pragma once

#include <petscvec.h>

#include <algorithm>
#include <limits>

#include "mesh/points.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

enum class Course : std::uint8_t { steady, in_time };

struct ValueRange {
  double low = std::numeric_limits<double>::infinity();
  double high = -std::numeric_limits<double>::infinity();

  bool empty() const { return low > high; }
  double width() const { return high - low; }
  double size() const { return std::max(-low, high); }
  void include(double value) { low = std::min(low, value), high = std::max(high, value); }
  void include(const ValueRange& other) {
    low = std::min(low, other.low), high = std::max(high, other.high);
  }
  /// Collective.
  ValueRange over(MPI_Comm comm) const;
};

/// Of a vector's entries. Collective.
ValueRange range_of(Vec u);

/// The values that u is given: the initial and the Dirichlet ones at t = 0. A steady problem
/// without either has Robin's G, or its mean, or else zero. With a `region`, only its cells and
/// their faces count, and it is empty if there are none. Collective.
ValueRange range_of_data(const Mesh& mesh, const Problem& given, Course course,
                         std::optional<int> region = {});
/// All of those values but the mean, each over its Material::solubility. Collective.
ValueRange range_of_activity(const Mesh& mesh, const Problem& given, Course course);

/// For a Hull.
inline std::array<Point, 8> corners_of(const points::Bounds& box) {
  std::array<Point, 8> corners{};
  for (int corner = 0; corner < 8; ++corner) {
    for (int i = 0; i < 3; ++i)
      corners[corner][i] = (corner >> i & 1) != 0 ? box.upper[i] : box.lower[i];
  }
  return corners;
}

/// Of the box around the whole mesh, in world coordinates. Collective.
std::array<Point, 8> corners_around(const Mesh& mesh);

}  // namespace vmsdg
