#pragma once

#include "formula/analysis/table_calls.hpp"
#include "quantities/functional.hpp"

namespace vmsdg {

/// Follows how far the argument of a table in a quantity goes beyond its rows.
struct TableWatch {
  TableCall call;
  int unknown = 0;  ///< that is u in it
  /// The extremes of the argument; none if that is a number.
  std::vector<std::unique_ptr<Functional>> ends{};
  double farthest = call.table->knots().front();

  /// Collective.
  void follow(Snapshots snapshots);
  void warn_if_beyond() const;
};

}  // namespace vmsdg
