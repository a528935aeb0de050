#include "solver/coupled/variation.hpp"

#include <limits>

#include "discretization/space/activity.hpp"
#include "problem/data_range.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

double size_of_variation(Vec u) {
  const ValueRange range = range_of(u);
  return std::max({range.width(), 1e-3 * range.size(), std::numeric_limits<double>::min()});
}

double relative_change(const Discretization& dg, Vec change, Vec u, double least_size) {
  const double plain = norm_of(change, NORM_INFINITY) / std::max(size_of_variation(u), least_size);
  if (!dg.given().partitions()) return plain;
  return std::max(
      plain, norm_of(activity_of(dg.space(), dg.given(), change), NORM_INFINITY) /
                 std::max(size_of_variation(activity_of(dg.space(), dg.given(), u)), least_size));
}

}  // namespace vmsdg
