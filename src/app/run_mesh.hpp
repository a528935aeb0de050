#pragma once

#include "app/settings/settings.hpp"

namespace vmsdg {

/// The mesh of a run, from its source or from `saved`. Refuses one on which the run would not fit,
/// and readies the heap for it. Calls `distributed` once every rank has its cells. Collective.
Mesh mesh_for_run(MPI_Comm comm, const Settings& settings, std::optional<SavedRun>& saved,
                  const std::function<void()>& distributed);

}  // namespace vmsdg
