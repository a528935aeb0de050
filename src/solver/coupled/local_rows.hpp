#pragma once

#include <petscmat.h>

#include <span>
#include <vector>

#include "petsc/handle.hpp"

namespace vmsdg {

/// One rank's rows of an assembled matrix, for reading. It points into a MATAIJ, and copies any
/// other type, which is collective.
class LocalRows {
 public:
  explicit LocalRows(Mat matrix);

  struct Row {
    std::span<const PetscInt> columns;  ///< rising
    std::span<const double> values;
  };
  /// The entries in this rank's columns, which count from its first.
  Row near(PetscInt row) const { return near_.row(row); }
  /// The others, whose columns are places in far_columns().
  Row far(PetscInt row) const { return far_.starts != nullptr ? far_.row(row) : Row{}; }
  const std::vector<PetscInt>& far_columns() const { return far_columns_; }
  std::span<const double> near_values() const {
    return {near_.values, near_.values + near_.starts[size_]};
  }

 private:
  struct Part {
    const PetscInt* starts = nullptr;
    const PetscInt* columns = nullptr;
    double* values = nullptr;

    Row row(PetscInt row) const {
      return {{columns + starts[row], columns + starts[row + 1]},
              {values + starts[row], values + starts[row + 1]}};
    }
  };

  Owned<Mat> copy_;
  PetscInt size_ = 0;
  Part near_, far_;
  std::vector<PetscInt> far_columns_;
};

}  // namespace vmsdg
