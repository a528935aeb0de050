#pragma once

// The calls that differ between the versions of PETSc.

#include <petscpartitioner.h>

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

}  // namespace vmsdg
