#pragma once

#include <vector>

#include "problem/dependence.hpp"

namespace vmsdg {

/// The parts of a problem that depend on u, and their derivatives by it. The others are zero here.
struct Laws {
  explicit Laws(const Problem& problem);

  struct Losses {
    Loss loss;
    Field slope;  ///< rate′ u − supply′
  };
  struct InCells : Losses {
    std::vector<Field> diffusion, diffusion_slope;  ///< `diffusion_width` entries
    std::vector<Field> flux, flux_slope;            ///< d entries
  };
  struct OnBoundary : Losses {
    bool dirichlet = false;
    Field value;  ///< Dirichlet's
  };

  Dependence uses;
  int diffusion_width = 1;
  bool use_position = false;  ///< those in cells
  bool may_jump = false;      ///< ν or F, within a region
  bool flux_varies = false;   ///< two sides of a face may have different F
  std::vector<InCells> materials;
  std::vector<OnBoundary> boundaries;
};

}  // namespace vmsdg
