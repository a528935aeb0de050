#pragma once

#include "adapt/hierarchical_estimator.hpp"
#include "adapt/settings.hpp"

namespace vmsdg {

/// The squared errors, by owned cell, of the layers at Dirichlet faces that are too thin for the
/// next degree too. There u′ decays from u_D − ū. Collective.
std::vector<double> thin_layer_errors(const HierarchicalEstimate& scales, ErrorNorm norm);

}  // namespace vmsdg
