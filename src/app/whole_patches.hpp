#pragma once

#include "problem/problem.hpp"

namespace vmsdg {

/// The patches that the solver will want on one rank each, as label_patches() gives them for a
/// whole mesh; none if it will not smooth by patches.
std::vector<std::int32_t> patches_to_keep_whole(const Mesh& whole, const ProblemSettings& settings);

}  // namespace vmsdg
