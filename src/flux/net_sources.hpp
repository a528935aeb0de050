#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The moments of f − c ū + (∇·a) ū − ∂S/∂t against the basis, by the scheme's own rules. A point
/// source, and what a volumetric model takes, are spread evenly over their cells.
struct NetSources {
  explicit NetSources(const Solution& solution);  ///< collective

  std::vector<double> moments;  ///< in the layout of the owned unknowns
  double terms = 0;             ///< the size of those that cancel in one of this rank's cells
};

}  // namespace vmsdg
