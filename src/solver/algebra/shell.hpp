#pragma once

#include <petscksp.h>

#include <functional>

#include "petsc/handle.hpp"

namespace vmsdg {

/// A square MATSHELL. The functions live as long as the matrix.
Owned<Mat> shell_matrix(MPI_Comm comm, const char* name, PetscInt owned_rows, int block_size,
                        std::function<void(Vec x, Vec y)> multiply,
                        std::function<void(Vec diagonal)> get_diagonal = {});

/// A MATSHELL between two levels of multigrid.
Owned<Mat> transfer_matrix(MPI_Comm comm, PetscInt fine_rows, PetscInt coarse_rows,
                           std::function<void(Vec coarse, Vec fine)> add_product,
                           std::function<void(Vec fine, Vec coarse)> multiply_transposed);

/// Has PCMG show `visit` each residual that it takes down from a level, whose matrix is a shell.
/// It may change that level's x.
void after_residual(PC multigrid, int level, Mat shell, std::function<void(Vec r, Vec x)> visit);

/// Tells those who hold a shell that it now acts differently. Collective.
void mark_changed(Mat shell);

double norm_of(Vec vector, NormType type = NORM_2);  ///< collective

PC preconditioner_of(KSP ksp);

/// Improves x towards A x = b in so many steps, from zero if `from_zero`.
using Smoother = std::function<void(Vec b, Vec x, int steps, bool from_zero)>;

/// Makes `pc` a PCSHELL. KSPRICHARDSON hands all its steps to `smooth`, if there is one.
void set_shell_preconditioner(PC pc, const char* name, std::function<void(Vec r, Vec z)> apply,
                              Smoother smooth = {});

/// Gives such a PCSHELL a set-up.
void on_new_matrix(PC shell, std::function<void(Mat)> set_up);

/// KSPRICHARDSON makes two work vectors even if its PC does all the steps, and on the levels of
/// multigrid they are a tenth of all memory. Sets `ksp` up with ones that have no entries, after
/// which nothing may make it iterate by itself, as a monitor would.
void set_up_without_work_vectors(KSP ksp, Mat matrix);

}  // namespace vmsdg
