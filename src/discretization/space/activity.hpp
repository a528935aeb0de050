#pragma once

// Where the solubility K differs between materials, u jumps and the activity u/K does not. The weak
// form, the residual and every solution are written for u. A matrix, with or without entries, acts
// on the activity: it is then that of an ordinary problem with Kν, symmetric without a flow, and
// multigrid's continuous levels suit it.

#include "discretization/space/space.hpp"
#include "problem/problem.hpp"

namespace vmsdg {

/// Divides u, or a change of it, by K.
void to_activity(const Space& space, const Problem& problem, Vec u);
void from_activity(const Space& space, const Problem& problem, Vec activity);
/// A new vector with u/K. Collective.
Owned<Vec> activity_of(const Space& space, const Problem& problem, Vec u);

}  // namespace vmsdg
