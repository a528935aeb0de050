#pragma once

#include "adapt/hierarchical_estimator.hpp"
#include "adapt/settings.hpp"

namespace vmsdg {

/// The squared errors, by owned cell, that come from features of f, c, ν and a which no polynomial
/// of the next degree follows. Collective.
std::vector<double> rough_data_errors(const HierarchicalEstimate& scales, ErrorNorm norm);

}  // namespace vmsdg
