#pragma once

#include "adapt/hierarchical_estimator.hpp"

namespace vmsdg {

/// Replaces the squared errors of the cells with layers, for the local `scales` of a `solution` at
/// this time. They are those of ū + u′, and count what the layers' profiles miss, also in the
/// `span` before. Collective.
void measure_layers(const Solution& solution, double time, double span, const LayeredScales& scales,
                    ErrorNorm norm, std::vector<double>& squares);

/// The same for the `projection` of the initial value, whose `scales` are so far those of ū. That
/// value may hold the layers or leave them to form, so each cell takes the nearer of ū and ū + u′.
void measure_initial_layers(const Solution& projection, HierarchicalEstimate& scales,
                            ErrorNorm norm, std::vector<double>& squares);

/// A copy of a step's solution that outlasts the step. Null if it has no layers. Collective.
std::shared_ptr<const LayeredFunction> keep_layers(const Solution& solution);

/// ū without its share of the layers that end within their cells. Larger cells hold those as well,
/// so only this can lose by a change of mesh.
std::vector<double> outer_part(const LayeredFunction& function);

}  // namespace vmsdg
