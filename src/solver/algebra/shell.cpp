#include "solver/algebra/shell.hpp"

#include <memory>

#include "petsc/array.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

struct MatrixShell {
  std::function<void(Vec, Vec)> multiply;
  std::function<void(Vec)> get_diagonal;
  std::function<void(Vec, Vec)> add_product{};
  std::function<void(Vec, Vec)> multiply_transposed{};
  std::function<void(Vec, Vec, Vec)> residual{};
};

struct PreconditionerShell {
  std::function<void(Vec, Vec)> apply;
  std::function<void(PetscViewer)> view;
};

MatrixShell* shell_of(Mat matrix) {
  MatrixShell* shell = nullptr;
  check(MatShellGetContext(matrix, &shell));
  return shell;
}

PreconditionerShell* shell_of(PC pc) {
  PreconditionerShell* shell = nullptr;
  check(PCShellGetContext(pc, &shell));
  return shell;
}

template <class Callback>
void set_operation(Mat matrix, MatOperation operation, Callback* callback) {
  check(MatShellSetOperation(matrix, operation, reinterpret_cast<void (*)()>(callback)));
}

Owned<Mat> create_shell(MPI_Comm comm, PetscInt rows, PetscInt columns, MatrixShell shell) {
  Owned<Mat> matrix;
  check(MatCreateShell(comm, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE,
                       new MatrixShell(std::move(shell)), matrix.out()));
  set_operation(
      matrix, MATOP_DESTROY, +[](Mat a) { return guarded([&] { delete shell_of(a); }); });
  set_operation(
      matrix, MATOP_MULT,
      +[](Mat a, Vec x, Vec y) { return guarded([&] { shell_of(a)->multiply(x, y); }); });
  return matrix;
}

/// A vector without entries, laid out as `like`, whose duplicates have none either.
template <class Like>
PetscErrorCode create_hollow_vector(Like like, Vec* hollow) {
  return guarded([&] {
    PetscInt size = 0;
    if constexpr (std::is_same_v<Like, Mat>) {
      check(MatGetLocalSize(like, &size, nullptr));
    } else {
      check(VecGetLocalSize(like, &size));
    }
    check(VecCreateMPIWithArray(comm_of(like), 1, size, PETSC_DECIDE, nullptr, hollow));
    check(VecSetOperation(*hollow, VECOP_DUPLICATE,
                          reinterpret_cast<void (*)()>(&create_hollow_vector<Vec>)));
  });
}

}  // namespace

Owned<Mat> transfer_matrix(MPI_Comm comm, PetscInt fine_rows, PetscInt coarse_rows,
                           std::function<void(Vec, Vec)> add_product,
                           std::function<void(Vec, Vec)> multiply_transposed) {
  const auto multiply = [add_product](Vec x, Vec y) {
    check(VecZeroEntries(y));
    add_product(x, y);
  };
  Owned<Mat> matrix =
      create_shell(comm, fine_rows, coarse_rows,
                   {multiply, {}, std::move(add_product), std::move(multiply_transposed)});
  set_operation(
      matrix, MATOP_MULT_TRANSPOSE, +[](Mat a, Vec x, Vec y) {
        return guarded([&] { shell_of(a)->multiply_transposed(x, y); });
      });
  set_operation(
      matrix, MATOP_MULT_ADD, +[](Mat a, Vec x, Vec start, Vec y) {
        return guarded([&] {
          if (start != y) check(VecCopy(start, y));
          shell_of(a)->add_product(x, y);
        });
      });
  return matrix;
}

Owned<Mat> shell_matrix(MPI_Comm comm, const char* name, PetscInt owned_rows, int block_size,
                        std::function<void(Vec, Vec)> multiply,
                        std::function<void(Vec)> get_diagonal) {
  const bool has_diagonal = static_cast<bool>(get_diagonal);
  Owned<Mat> matrix =
      create_shell(comm, owned_rows, owned_rows, {std::move(multiply), std::move(get_diagonal)});
  if (has_diagonal) {
    set_operation(
        matrix, MATOP_GET_DIAGONAL,
        +[](Mat a, Vec d) { return guarded([&] { shell_of(a)->get_diagonal(d); }); });
  }
  check(MatSetBlockSize(matrix, block_size));
  check(PetscObjectSetName(matrix.base(), name));
  return matrix;
}

void set_residual(PC multigrid, int level, Mat shell, std::function<void(Vec, Vec, Vec)> compute) {
  shell_of(shell)->residual = std::move(compute);
  const auto residual = [](Mat a, Vec b, Vec x, Vec r) {
    return guarded([&] { shell_of(a)->residual(b, x, r); });
  };
  check(PCMGSetResidual(multigrid, level, +residual, shell));
}

void mark_changed(Mat shell) {
  check(MatAssemblyBegin(shell, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(shell, MAT_FINAL_ASSEMBLY));
}

double norm_of(Vec vector, NormType type) {
  double norm = 0;
  check(VecNorm(vector, type, &norm));
  return norm;
}

PC preconditioner_of(KSP ksp) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  return pc;
}

void set_shell_preconditioner(PC pc, const char* name, std::function<void(Vec, Vec)> apply,
                              std::function<void(PetscViewer)> view) {
  const bool views = static_cast<bool>(view);
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, name));
  check(PCShellSetContext(pc, new PreconditionerShell{std::move(apply), std::move(view)}));
  check(PCShellSetDestroy(pc, [](PC p) { return guarded([&] { delete shell_of(p); }); }));
  check(PCShellSetApply(
      pc, [](PC p, Vec r, Vec z) { return guarded([&] { shell_of(p)->apply(r, z); }); }));
  if (!views) return;
  check(PCShellSetView(
      pc, [](PC p, PetscViewer viewer) { return guarded([&] { shell_of(p)->view(viewer); }); }));
}

void set_up_without_work_vectors(KSP ksp, Mat matrix) {
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  const Owned<Mat> stand_in = create_shell(comm_of(matrix), rows, rows, {});
  set_operation(
      stand_in, MATOP_CREATE_VECS, +[](Mat a, Vec* right, Vec* left) {
        return create_hollow_vector(a, right != nullptr ? right : left);
      });
  check(PCSetType(preconditioner_of(ksp), PCNONE));
  check(KSPSetOperators(ksp, stand_in, stand_in));
  check(KSPSetUp(ksp));
  check(KSPSetOperators(ksp, matrix, matrix));
}

}  // namespace vmsdg
