#pragma once

#include "discretization/discretization.hpp"

namespace vmsdg {

/// The range of a vector's entries, but no less than a thousandth of their size. Changes of u are
/// measured against it, so that neither its unit nor its zero counts. Collective.
double size_of_variation(Vec u);
/// The largest entry of a change over that size, or over `least_size`; or the same for the activity
/// if it is more, so that a material of low solubility counts too. Collective.
double relative_change(const Discretization& dg, Vec change, Vec u, double least_size = 0);

}  // namespace vmsdg
