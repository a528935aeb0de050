#pragma once

#include <petscsf.h>

#include <vector>

#include "petsc/error.hpp"
#include "petsc/handle.hpp"
#include "petsc/parallel.hpp"

namespace vmsdg {

/// Local copies (leaves) of entries that some rank owns (roots). Collective throughout.
class StarForest {
 public:
  StarForest() = default;

  /// Leaf i copies entry owners[i].index of rank owners[i].rank.
  StarForest(MPI_Comm comm, PetscInt roots, std::vector<PetscSFNode> owners)
      : idle_(owners.empty() && size_of(comm) == 1) {
    check(PetscSFCreate(comm, forest_.out()));
    check(PetscSFSetGraph(forest_, roots, static_cast<PetscInt>(owners.size()), nullptr,
                          PETSC_COPY_VALUES, owners.data(), PETSC_COPY_VALUES));
  }

  /// Leaf i copies entry globals[i] of the ranks' roots laid end to end.
  StarForest(MPI_Comm comm, PetscInt roots, const std::vector<PetscInt>& globals) {
    PetscLayout layout = nullptr;
    check(PetscLayoutCreateFromSizes(comm, roots, PETSC_DECIDE, 1, &layout));
    check(PetscSFCreate(comm, forest_.out()));
    check(PetscSFSetGraphLayout(forest_, layout, static_cast<PetscInt>(globals.size()), nullptr,
                                PETSC_COPY_VALUES, globals.data()));
    check(PetscLayoutDestroy(&layout));
  }

  void begin_broadcast(MPI_Datatype unit, const void* roots, void* leaves) const {
    if (!idle_) check(PetscSFBcastBegin(forest_, unit, roots, leaves, MPI_REPLACE));
  }
  void end_broadcast(MPI_Datatype unit, const void* roots, void* leaves) const {
    if (!idle_) check(PetscSFBcastEnd(forest_, unit, roots, leaves, MPI_REPLACE));
  }
  void broadcast(MPI_Datatype unit, const void* roots, void* leaves) const {
    begin_broadcast(unit, roots, leaves);
    end_broadcast(unit, roots, leaves);
  }
  /// Combines the leaves into their roots.
  void reduce(MPI_Datatype unit, const void* leaves, void* roots, MPI_Op operation) const {
    check(PetscSFReduceBegin(forest_, unit, leaves, roots, operation));
    check(PetscSFReduceEnd(forest_, unit, leaves, roots, operation));
  }

 private:
  bool idle_ = false;  ///< on a tiny mesh, PETSc takes long to send nothing
  Owned<PetscSF> forest_;
};

}  // namespace vmsdg
