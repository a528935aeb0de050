#pragma once

#include "discretization/mass/storage.hpp"

namespace vmsdg {

/// Looks for a u beyond the edges of a StorageCurve. Only the cells' means count, as ripples do no
/// harm there.
class StorageWatch {
 public:
  /// After each step. Refuses a u at which S falls, or that is far beyond an edge, and warns of one
  /// that is somewhat beyond. Collective.
  void check(const Storage& storage, Vec u);

 private:
  ValueRange range_;  ///< of u so far
};

}  // namespace vmsdg
