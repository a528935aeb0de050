#pragma once

#include <vector>

#include "discretization/rules.hpp"

namespace vmsdg {

/// The trace inequality of one cell: Σ_F ‖ν∇u·n‖²_F / (ν face[F]) ≤ (ν∇u, ∇u) for all u of the
/// space, where ν is constant. A penalty above these constants makes interior penalty coercive.
struct TraceBound {
  std::array<double, max_faces> face{};
  double least_diffusion = 0;  ///< where ν varies, the constants grow by ν on the face over this
};

/// For owned and ghost cells. Throws on some ranks only.
std::vector<TraceBound> trace_bounds(const Space& space, const Problem& problem,
                                     const RuleDegrees& rules);

}  // namespace vmsdg
