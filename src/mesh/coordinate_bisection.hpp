#pragma once

#include <mpi.h>

#include "element/shape.hpp"

namespace vmsdg {

struct PlacedCell {
  Point centre;
  std::int64_t number;  ///< orders cells at the same coordinate
  std::int32_t cell;    ///< its place in the list
};

/// Recursive coordinate bisection of all ranks' cells into `parts` equal parts, in which no rank
/// sees another's cells. Cells with one centre and number stay together, at the cost of the
/// balance. Returns the part of each. Collective.
std::vector<int> bisect_coordinates(MPI_Comm comm, std::vector<PlacedCell> cells, int parts);

}  // namespace vmsdg
