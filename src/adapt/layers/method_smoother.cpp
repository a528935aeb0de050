#include "adapt/layers/method_smoother.hpp"

#include "discretization/assembly.hpp"
#include "discretization/cell_faces.hpp"
#include "petsc/array.hpp"

namespace vmsdg {
namespace {

struct DiagonalChanges {
  const Space* space;
  CellBlocks blocks{};
};

/// Stands for MatSetValues(), and keeps what is added to the owned cells' own blocks.
PetscErrorCode keep_diagonal(Mat shell, PetscInt rows, const PetscInt* row, PetscInt columns,
                             const PetscInt* column, const PetscScalar* values,
                             InsertMode /*mode*/) {
  return guarded([&] {
    DiagonalChanges* changes = nullptr;
    check(MatShellGetContext(shell, static_cast<void*>(&changes)));
    const int size = changes->space->block_size();
    for (PetscInt i = 0; i < rows; ++i) {
      for (PetscInt j = 0; j < columns; ++j) {
        if (row[i] / size != column[j] / size) continue;
        const auto cell = static_cast<int>((row[i] - changes->space->global_offset(0)) / size);
        Matrix& block = changes->blocks[cell];
        if (block.size() == 0) block.setZero(size, size);
        block(row[i] % size, column[j] % size) += values[i * columns + j];
      }
    }
  });
}

CellBlocks diagonal_changes(const Space& space, const MethodOperator& method) {
  DiagonalChanges changes{&space};
  Owned<Mat> shell;
  check(MatCreateShell(space.mesh().comm, space.owned_size(), space.owned_size(), PETSC_DETERMINE,
                       PETSC_DETERMINE, &changes, shell.out()));
  check(MatShellSetOperation(shell, MATOP_SET_VALUES, reinterpret_cast<void (*)()>(keep_diagonal)));
  method.change_entries(shell);
  return std::move(changes.blocks);
}

}  // namespace

MethodSmoother::MethodSmoother(const WeakForm& form, MethodOperator& method,
                               BlockSmoothers<double>& plain)
    : space_(&form.space()),
      method_(&method),
      plain_(&plain),
      inverses_(diagonal_changes(*space_, method)) {
  collectively(form.mesh().comm, [&] {
    CellTerms terms;
    CellFaces faces(form);
    for (auto& [cell, block] : inverses_) {
      const Cell& c = form.mesh().cells[cell];
      form.cell_terms(cell, form.rules().of(c), terms);
      Matrix own = cell_matrix(terms, space_->degree(), form.conservative());
      faces.evaluate_basis(cell);
      for (int f = 0; f < faces.count(); ++f) own += faces[f].tested().leftCols(own.cols());
      block += form.problem().solubility(c) * own;  // it acts on the activity
      block = solve_dense(block, Matrix::Identity(block.rows(), block.cols()));
    }
  });
}

void MethodSmoother::jacobi(Vec r, Vec z) {
  plain_->jacobi(r, z);
  const ReadArray in(r);
  const WriteArray out(z);
  for (const auto& [cell, inverse] : inverses_) {
    const PetscInt first = space_->offset(cell);
    Eigen::Map<Vector>(out.data() + first, inverse.rows()).noalias() =
        inverse * Eigen::Map<const Vector>(in.data() + first, inverse.cols());
  }
}

void MethodSmoother::chebyshev(Vec b, Vec x, int steps, Spectrum spectrum) {
  const Owned<Vec> rest = space_->create_vector();
  const Owned<Vec> update = space_->create_vector();
  const Owned<Vec> step = space_->create_vector();
  ChebyshevSteps factors(spectrum);
  for (int n = 0; n < steps; ++n, factors.advance()) {
    method_->multiply(x, rest);
    check(VecAYPX(rest, -1, b));
    jacobi(rest, update);
    check(VecAXPBY(step, factors.gain(), factors.momentum(), update));
    check(VecAXPY(x, 1, step));
  }
}

}  // namespace vmsdg
