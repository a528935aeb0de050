#pragma once

#include "discretization/space/space.hpp"
#include "solver/coupled/local_rows.hpp"

namespace vmsdg {

/// The owned cells in the order of minimum discarded fill (Persson and Peraire, 2008), in which
/// incomplete factors of this matrix follow both the flow and the lines of flat cells.
std::vector<int> least_fill_order(const Space& space, const LocalRows& matrix);

}  // namespace vmsdg
