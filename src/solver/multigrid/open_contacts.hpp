#pragma once

// Across a poor contact the slow errors jump, so the continuous levels must be able to jump there.

#include <petscmat.h>

#include "discretization/weak_form.hpp"
#include "solver/multigrid/continuous_space.hpp"

namespace vmsdg {

/// The form's mesh with other vertices on the two sides of each contact. Collective.
Mesh opened_at_contacts(const WeakForm& form);

/// The terms in the jumps across the contacts, for a space on that mesh. Collective.
Owned<Mat> contact_matrix(const WeakForm& form, const ContinuousSpace& space);

}  // namespace vmsdg
