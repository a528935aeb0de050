#pragma once

#include <petscksp.h>

#include <optional>

namespace vmsdg {

/// How many eigenvalues are negative, if `pc` is a factorisation that knows.
std::optional<PetscInt> negative_eigenvalues(PC pc);

/// Whether the factorised matrix is singular to round-off, judged by inverse iteration.
bool is_singular(PC pc, Mat matrix);

}  // namespace vmsdg
