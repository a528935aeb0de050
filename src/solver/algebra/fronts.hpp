#pragma once

#include <petscsys.h>

#include <cstdint>
#include <span>
#include <vector>

namespace vmsdg {

/// A square matrix by compressed rows.
struct SparseRows {
  std::span<const PetscInt> starts;
  const PetscInt* columns;
  const double* values;
  bool symmetric;  ///< then one triangle is read
};

/// The plan of a multifrontal elimination. A front is a dense matrix in which some consecutive
/// unknowns are eliminated. What it leaves of its other rows is added to its parent.
struct Fronts {
  /// `order` lists the unknowns so that the fill is small.
  Fronts(const SparseRows& matrix, std::span<const PetscInt> order);

  struct Front {
    std::int32_t first = 0, pivots = 0;   ///< among `places`
    std::int32_t children = 0;            ///< the latest fronts that no other has taken
    std::size_t first_row = 0, rows = 0;  ///< in `later_rows`
  };
  struct Entry {
    std::int32_t row, column;
    double value;
  };

  std::span<const std::int32_t> rows_of(const Front& front) const {
    return std::span(later_rows).subspan(front.first_row, front.rows);
  }

  std::vector<std::int32_t> places;  ///< of the unknowns in the elimination
  std::vector<Front> all;
  std::vector<std::int32_t> later_rows;  ///< rising in each front
  /// The matrix in those places, by the lesser of row and column; if symmetric, its lower triangle.
  std::vector<Entry> entries;
  std::vector<std::size_t> entry_starts;
};

}  // namespace vmsdg
