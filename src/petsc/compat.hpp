#pragma once

// The calls that differ between the versions of PETSc.

#include <dlfcn.h>
#include <petscpartitioner.h>
#include <petscsnes.h>

namespace vmsdg {

/// PetscPartitionerPartition without weights. 3.21 added those of the edges.
inline PetscErrorCode partition_unweighted(PetscPartitioner partitioner, PetscInt parts,
                                           PetscInt vertices, PetscInt* starts,
                                           PetscInt* neighbours, PetscSection sizes, IS* order) {
  return PetscPartitionerPartition(partitioner, parts, vertices, starts, neighbours, nullptr,
#if PETSC_VERSION_GE(3, 21, 0)
                                   nullptr,
#endif
                                   nullptr, sizes, order);
}

/// KSPConvergedDefaultDestroy. 3.24 takes the pointer's address.
inline PetscErrorCode destroy_default_convergence_test(void* context) {
#if PETSC_VERSION_GE(3, 24, 0)
  return KSPConvergedDefaultDestroy(&context);
#else
  return KSPConvergedDefaultDestroy(context);
#endif
}

#if PETSC_VERSION_GE(3, 25, 0)
inline constexpr SNESConvergedReason residual_not_finite = SNES_DIVERGED_FUNCTION_NANORINF;
#else
inline constexpr SNESConvergedReason residual_not_finite = SNES_DIVERGED_FNORM_NAN;
#endif

/// It has its present name from 3.21 on.
inline PetscErrorCode set_shell_line_search(SNESLineSearch search,
                                            PetscErrorCode (*apply)(SNESLineSearch, void*),
                                            void* context) {
#if PETSC_VERSION_GE(3, 21, 0)
  return SNESLineSearchShellSetApply(search, apply, context);
#else
  return SNESLineSearchShellSetUserFunc(search, apply, context);
#endif
}

inline constexpr bool trust_region_transposes = PETSC_VERSION_GE(3, 19, 0);

/// Debian's PETSc with 64-bit indices loads a Scotch with 32-bit ones, and crashes when it uses it.
inline bool scotch_fits_petsc() {
  const auto index_size = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "SCOTCH_numSizeof"));
  return index_size == nullptr || index_size() == static_cast<int>(sizeof(PetscInt));
}

}  // namespace vmsdg
