#pragma once

#include <petscksp.h>

#include <functional>
#include <string>

#include "petsc/error.hpp"
#include "petsc/handle.hpp"

namespace vmsdg {

template <class Object>
PetscObject base_of(Object* object) {
  return reinterpret_cast<PetscObject>(object);
}

template <class Object>
MPI_Comm comm_of(Object* object) {
  return PetscObjectComm(base_of(object));
}

template <class Object>
std::string type_of(Object* object) {
  const char* type = nullptr;
  check(PetscObjectGetType(base_of(object), &type));
  return type != nullptr ? type : "";
}

/// That of its options, without the dash.
template <class Object>
const char* prefix_of(Object* object) {
  const char* prefix = nullptr;
  check(PetscObjectGetOptionsPrefix(base_of(object), &prefix));
  return prefix != nullptr ? prefix : "";
}

/// A square MATSHELL. The functions live as long as the matrix.
Owned<Mat> shell_matrix(MPI_Comm comm, const char* name, PetscInt owned_rows, int block_size,
                        std::function<void(Vec x, Vec y)> multiply,
                        std::function<void(Vec diagonal)> get_diagonal = {});

/// A MATSHELL between two levels of multigrid, or two blocks of a system.
Owned<Mat> transfer_matrix(MPI_Comm comm, PetscInt fine_rows, PetscInt coarse_rows,
                           std::function<void(Vec coarse, Vec fine)> add_product,
                           std::function<void(Vec fine, Vec coarse)> multiply_transposed);

/// Has PCMG take r = b − A x from `compute` on a level whose matrix is a shell. It may change x.
void set_residual(PC multigrid, int level, Mat shell,
                  std::function<void(Vec b, Vec x, Vec r)> compute);

/// Tells those who hold a shell that it now acts differently. Collective.
void mark_changed(Mat shell);

double norm_of(Vec vector, NormType type = NORM_2);  ///< collective

PC preconditioner_of(KSP ksp);

/// Makes `pc` a PCSHELL.
void set_shell_preconditioner(PC pc, const char* name, std::function<void(Vec r, Vec z)> apply,
                              std::function<void(PetscViewer)> view = {});

/// KSPRICHARDSON makes two work vectors even if its PC does all the steps, and on the levels of
/// multigrid they are a tenth of all memory. Sets `ksp` up with ones that have no entries, after
/// which nothing may make it iterate by itself, as a monitor would.
void set_up_without_work_vectors(KSP ksp, Mat matrix);

}  // namespace vmsdg
