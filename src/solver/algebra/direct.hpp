#pragma once

#include <petscksp.h>

#include <optional>

#include "solver/algebra/default_options.hpp"

namespace vmsdg {

/// Makes `pc` the best sparse factorisation that this PETSc has. `package` is the user's, if any,
/// and `prefix` that of the options of `pc`.
void set_factorisation(PC pc, bool symmetric, const std::string& package, DefaultOptions& defaults,
                       const std::string& prefix = "-");

/// How many eigenvalues are negative, if `pc` is a factorisation that knows.
std::optional<PetscInt> negative_eigenvalues(PC pc);

/// Whether the factorised matrix is singular to round-off, judged by inverse iteration.
bool is_singular(PC pc, Mat matrix);

}  // namespace vmsdg
