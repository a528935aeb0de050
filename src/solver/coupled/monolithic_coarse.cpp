#include "solver/coupled/monolithic_coarse.hpp"

#include "petsc/log.hpp"
#include "solver/multigrid/continuous_matrix.hpp"
#include "solver/multigrid/open_contacts.hpp"

namespace vmsdg {
namespace {

std::optional<Mesh> opened_for(const CellCoupling& coupling) {
  for (const LinearSystem* block : coupling.blocks) {
    if (block->regime().weak_contacts) return opened_at_contacts(block->form());
  }
  return std::nullopt;
}

void finish_assembly(Mat matrix) {
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

/// Leaves `to` open for more. MatCopy() would widen its pattern.
void copy_within_pattern(Mat from, Mat to) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(from, &first, &end));
  check(MatZeroEntries(to));
  for (PetscInt row = first; row < end; ++row) {
    PetscInt count = 0;
    const PetscInt* columns = nullptr;
    const double* values = nullptr;
    check(MatGetRow(from, row, &count, &columns, &values));
    check(MatSetValues(to, 1, &row, count, columns, values, ADD_VALUES));
    check(MatRestoreRow(from, row, &count, &columns, &values));
  }
}

}  // namespace

MonolithicCoarseLevel::MonolithicCoarseLevel(const BlockLayout& layout,
                                             const CellCoupling& coupling,
                                             const MonolithicMatrix& fine)
    : layout_(&layout),
      fine_(&fine),
      opened_(opened_for(coupling)),
      linear_(opened_ ? *opened_ : layout.space(0).mesh(), 1) {
  const LogEvent event("MGTransfers");
  make_interpolation();
}

std::vector<PetscInt> MonolithicCoarseLevel::vertices_of(int cell) const {
  std::vector<PetscInt> vertices;
  for (const std::int32_t node : linear_.nodes_of(cell)) vertices.push_back(linear_.global(node));
  return vertices;
}

void MonolithicCoarseLevel::make_interpolation() {
  const Mesh& mesh = linear_.mesh();
  const int count = layout_->count();
  const PetscInt corners = PetscInt{1} << mesh.dimension;
  check(MatCreate(mesh.comm, interpolation_.out()));
  check(MatSetSizes(interpolation_, layout_->owned_size(), count * linear_.owned_size(),
                    PETSC_DETERMINE, PETSC_DETERMINE));
  check(MatSetBlockSizes(interpolation_, 1, count));
  check(MatSetType(interpolation_, MATAIJ));
  check(MatSeqAIJSetPreallocation(interpolation_, corners, nullptr));
  check(MatMPIAIJSetPreallocation(interpolation_, corners, nullptr, corners, nullptr));
  PetscInt first = 0;
  check(MatGetOwnershipRange(interpolation_, &first, nullptr));
  for (int block = 0; block < count; ++block) {
    const Space& space = layout_->space(block);
    std::array<Matrix, shape_count> tables;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Shape shape = linear_.shape_of(cell);
      Matrix& weights = tables[static_cast<int>(shape)];
      if (weights.size() == 0)
        weights = tabulate(shape, 1, lagrange_nodes(shape, space.degree())).value;
      const PetscInt row =
          first + fine_->rows_of(block)[space.offset(same_cell(mesh, cell, space.mesh()))];
      const std::vector<PetscInt> vertices = vertices_of(cell);
      for (int node = 0; node < weights.rows(); ++node) {
        for (int v = 0; v < weights.cols(); ++v) {
          if (std::abs(weights(node, v)) < 1e-9) continue;
          check(MatSetValue(interpolation_, row + node, count * vertices[v] + block,
                            weights(node, v), ADD_VALUES));
        }
      }
    }
  }
  finish_assembly(interpolation_);
}

/// That of the vertices that share a cell.
void MonolithicCoarseLevel::make_pattern() {
  const int count = layout_->count();
  const auto create = [&](MatType type, int block_size) {
    Owned<Mat> matrix;
    const PetscInt size = block_size * linear_.owned_size();
    check(MatCreate(layout_->comm(), matrix.out()));
    check(MatSetSizes(matrix, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
    check(MatSetBlockSize(matrix, block_size));
    check(MatSetType(matrix, type));
    return matrix;
  };
  const Owned<Mat> pattern = create(MATPREALLOCATOR, count);
  check(MatSetUp(pattern));
  const std::vector<double> zeros(std::size_t{max_vertices} * max_vertices * count * count);
  for (int cell = 0; cell < linear_.mesh().owned; ++cell) {
    // The pattern is kept by blocks, so one index stands for its block.
    std::vector<PetscInt> rows = vertices_of(cell);
    for (PetscInt& row : rows) row *= count;
    const auto size = static_cast<PetscInt>(rows.size());
    check(MatSetValues(pattern, size, rows.data(), size, rows.data(), zeros.data(), INSERT_VALUES));
  }
  finish_assembly(pattern);
  matrix_ = create(MATAIJ, count);
  check(MatPreallocatorPreallocate(pattern, PETSC_TRUE, matrix_));
  check(MatSetOption(matrix_, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  check(MatSetOption(matrix_, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
}

void MonolithicCoarseLevel::add_upwinding(int block, const WeakForm& form, double share) {
  collectively(layout_->comm(), [&] {
    CellTerms terms;
    Matrix element;
    for (int cell = 0; cell < linear_.mesh().owned; ++cell) {
      std::vector<PetscInt> rows = vertices_of(cell);
      for (PetscInt& row : rows) row = row * layout_->count() + block;
      const auto size = static_cast<PetscInt>(rows.size());
      element.setZero(size, size);
      add_streamline_diffusion(form, same_cell(linear_.mesh(), cell, form.mesh()),
                               share * fine_->scale_of(block), terms, element);
      check(
          MatSetValues(matrix_, size, rows.data(), size, rows.data(), element.data(), ADD_VALUES));
    }
  });
}

void MonolithicCoarseLevel::fill(const CellCoupling& coupling, double upwinding) {
  const LogEvent event("CGMatrix");
  if (product_ == nullptr) {
    check(MatPtAP(fine_->entries(), interpolation_, MAT_INITIAL_MATRIX, 1, product_.out()));
    // Without jumps the faces' terms cancel. Their round-off would double the stencil's width, and
    // so make a factorisation eight times as dear.
    const bool jumps = opened_ || std::ranges::any_of(coupling.blocks, [](const auto* block) {
                         return !block->discretization()->methods().empty();
                       });
    jumps ? check(MatDuplicate(product_, MAT_DO_NOT_COPY_VALUES, matrix_.out())) : make_pattern();
  } else {
    Mat reused = product_;
    check(MatPtAP(fine_->entries(), interpolation_, MAT_REUSE_MATRIX, 1, &reused));
  }
  copy_within_pattern(product_, matrix_);
  for (int block = 0; block < layout_->count(); ++block) {
    if (coupling.blocks[block]->regime().flows)
      add_upwinding(block, coupling.blocks[block]->form(), upwinding);
  }
  finish_assembly(matrix_);
}

}  // namespace vmsdg
