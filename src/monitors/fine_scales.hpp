#pragma once

#include <optional>

#include "discretization/discretization.hpp"
#include "monitors/errors.hpp"

namespace vmsdg {

/// The integrals of the paper's Table 4, and two more; docs/method.md defines them.
struct FineScaleSummary {
  double flux_residual_max = 0;
  double interface_mean = 0;
  double volume_mean = 0;
  double interface_max = 0;
  double moment_max = 0;
};

/// Means over a face, with vectors along the cell's outward normal.
struct FaceScales {
  int face = 0;
  Point centre{};  ///< in the world
  Point normal{};
  double measure = 0;
  double h = 0;
  double eta = 0;
  double jump = 0;
  FineScaleTrace measured;  ///< zero without a known solution
  std::optional<FineScaleTrace> modelled;
  std::optional<double> distance;  ///< of (dIP) and (FMS_IPupd), for interior penalty
};

struct CellScales {
  int cell = 0;
  double measure = 0;
  double flux_residual = 0;
  bool constrained = false;  ///< by -bc_strong, so that its flux residual means nothing
  double interface_integral = 0;
  double volume_integral = 0;
  /// The L² norms of the projections of u′ on the polynomials of degree 0, 1, …
  std::vector<double> moments;
  std::vector<FaceScales> faces;
};

/// Measures the fine scales of each selected cell, with moments up to `moment_degree` or at least
/// p − 2, and passes them to `visit`. `known` may be null. Collective.
FineScaleSummary measure_fine_scales(const WeakForm& form, const DiscreteFunction& u,
                                     const KnownSolution* known, const CellSelection& selection,
                                     int rule_degree, int moment_degree = -1,
                                     const std::function<void(const CellScales&)>& visit = {},
                                     const FurtherTerms& further = {});

}  // namespace vmsdg
