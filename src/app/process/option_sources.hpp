#pragma once

#include <mpi.h>

#include <string>
#include <vector>

#include "options/options.hpp"
#include "petsc/diagnosis.hpp"

namespace vmsdg {

/// A run's options, from the weakest source to the strongest: what the calling program has in
/// PETSc's database, its `leading_words`, PETSc's start-up files and environment variables, and the
/// command line. Collective.
Options gather_options(MPI_Comm comm, const std::vector<PetscSetting>& callers_settings,
                       const std::vector<std::string>& leading_words,
                       const std::vector<std::string>& words);

}  // namespace vmsdg
