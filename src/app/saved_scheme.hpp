#pragma once

#include "discretization/discretization.hpp"
#include "io/saved/saved_run.hpp"

namespace vmsdg {

/// That of the equations which a loaded solution was found with. Where the file leaves a choice,
/// they are those whose balance it meets best. `dg` has the newest that they may be. Collective.
Revision saved_revision(const std::shared_ptr<const Discretization>& dg, const SavedRun& saved);

}  // namespace vmsdg
