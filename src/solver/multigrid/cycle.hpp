#pragma once

#include <cstdint>
#include <vector>

namespace vmsdg {

/// What the coarsest level has to solve.
enum class CoarseProblem : std::uint8_t {
  diffusion,
  through_flow,  ///< errors follow the order of the vertices
  other_flow
};

/// The parts of a multigrid cycle.
struct Cycle {
  std::vector<int> degrees;  ///< of the continuous levels, rising
  int sweeps = 0;        ///< downwind, on the DG level; without any it has Chebyshev's iteration
  bool cascade = false;  ///< smooths only after the coarse correction
  bool cell_constants = false;
  CoarseProblem coarse = CoarseProblem::diffusion;

  bool operator==(const Cycle&) const = default;
};

}  // namespace vmsdg
