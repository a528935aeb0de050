#pragma once

#include "problem/problem.hpp"

namespace vmsdg {

/// Refuses a problem whose data leave u open in some cells. On the way it evaluates ν, a and c in
/// every cell and the data on boundary faces, which refuses bad values early. Collective.
void require_unique_solution(const Mesh& mesh, const Problem& problem);

}  // namespace vmsdg
