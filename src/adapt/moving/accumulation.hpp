#pragma once

#include "adapt/hierarchical_estimator.hpp"

namespace vmsdg {

/// What becomes of a disturbance in each owned cell, by the terms of a linear problem over m.
struct CellTransport {
  std::vector<Point> drift;
  std::vector<double> diffusivity;
  std::vector<double> damping;  ///< by the reaction, and where characteristics run together
};

/// `capacities` are those of the cells. `of_flux` says that the velocity stands for a flux F(u).
/// Collective.
CellTransport transport_of(const Mesh& mesh, const Problem& problem,
                           std::span<const double> capacities, bool of_flux);

/// The error that adds up in ū as a flow carries it through many cells.
struct Accumulation {
  double so_far = 0, at_end = 0;
  double life = 0;  ///< how long an error lasts in the flow, in the mean
};

/// At a `time` of a run that ends at `final`, if u′ were as it is throughout, and so the
/// `limiting`: the norm that -dg_bounds changes in a unit of time. Collective.
Accumulation accumulated_error(const HierarchicalEstimate& scales, const CellTransport& transport,
                               double time, double final, double limiting, ErrorNorm norm);

}  // namespace vmsdg
