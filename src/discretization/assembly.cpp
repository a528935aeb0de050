#include "discretization/assembly.hpp"

#include <algorithm>
#include <numeric>
#include <optional>

#include "discretization/cell_faces.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

/// Calls visit(row cell, column cell) for the blocks that an owned cell's terms add to.
template <class Visit>
void for_each_block(const WeakForm& form, int cell, const Visit& visit) {
  const Cell& c = form.mesh().cells[cell];
  const auto faces = c.links();
  visit(cell, cell);
  for (const FaceLink& link : faces) {
    if (link.on_boundary()) continue;
    visit(cell, link.neighbour);
    if (!form.scheme().traits.wide) continue;
    for (const FaceLink& row : faces) {
      if (!row.on_boundary()) visit(row.neighbour, link.neighbour);
    }
  }
}

class BlockWriter {
 public:
  BlockWriter(const WeakForm& form, Mat matrix)
      : space_(&form.space()), problem_(&form.problem()), matrix_(matrix) {}

  void add(int row_cell, int column_cell, const Eigen::Ref<const Matrix>& block) {
    by_rows_ = problem_->solubility(space_->mesh().cells[column_cell]) * block.transpose();
    list(row_cell, rows_);
    list(column_cell, columns_);
    check(MatSetValuesBlocked(matrix_, static_cast<PetscInt>(rows_.size()), rows_.data(),
                              static_cast<PetscInt>(columns_.size()), columns_.data(),
                              by_rows_.data(), ADD_VALUES));
  }

 private:
  void list(int cell, std::vector<PetscInt>& indices) const {
    indices.resize(space_->size_of(cell) / space_->block_size());
    std::iota(indices.begin(), indices.end(), space_->global_offset(cell) / space_->block_size());
  }

  const Space* space_;
  const Problem* problem_;
  Mat matrix_;
  Matrix by_rows_;
  std::vector<PetscInt> rows_, columns_;
};

Owned<Mat> create_matrix(const Space& space, MatType type) {
  Owned<Mat> matrix;
  const auto size = static_cast<PetscInt>(space.global_size());
  check(MatCreate(space.mesh().comm, matrix.out()));
  check(MatSetSizes(matrix, space.owned_size(), space.owned_size(), size, size));
  check(MatSetBlockSize(matrix, space.block_size()));
  check(MatSetType(matrix, type));
  return matrix;
}

/// Adds terms that test `row_cell`, with the columns of face `f` of `cell`.
void add_face_columns(const WeakForm& form, const CellFaces& faces, int cell, int f, int row_cell,
                      const Matrix& terms, BlockWriter& writer) {
  const Space& space = form.space();
  writer.add(row_cell, cell, terms.leftCols(space.size_of(cell)));
  for (int g = 0; g < faces.count(); ++g) {
    const int neighbour = form.mesh().cells[cell].faces[g].neighbour;
    if (neighbour < 0 || (g != f && !form.scheme().traits.wide)) continue;
    writer.add(row_cell, neighbour,
               terms.middleCols(faces[g].neighbour_column, space.size_of(neighbour)));
  }
}

}  // namespace

Matrix cell_matrix(const CellTerms& terms, int degree, bool conservative) {
  const PointSet& set = terms.mapping.set();
  const Tabulation& table = set.basis(degree);
  const int points = set.size();
  const int d = terms.mapping.dimension();
  const Vector weights = weights_of(set);

  std::array<Matrix, 3> fluxes;
  Matrix sources = terms.reaction.column(0, points).asDiagonal() * table.value;
  for (int a = 0; a < d; ++a) {
    const Vector advection = terms.advection.column(a, points);
    fluxes[a].setZero(points, table.value.cols());
    if (conservative) {
      fluxes[a] -= advection.asDiagonal() * table.value;
    } else {
      sources += advection.asDiagonal() * table.gradient[a];
    }
  }
  for (int a = 0, entry = 0; a < d; ++a) {
    for (int b = a; b < d; ++b) {
      const Vector diffusion = terms.diffusion.column(entry++, points);
      fluxes[a] += diffusion.asDiagonal() * table.gradient[b];
      if (b != a) fluxes[b] += diffusion.asDiagonal() * table.gradient[a];
    }
  }
  Matrix matrix = integrate(table.value, weights, sources);
  for (int a = 0; a < d; ++a) matrix += integrate(table.gradient[a], weights, fluxes[a]);
  return matrix;
}

/// A wide stencil has entries in other ranks' rows, so PETSc gathers the pattern first.
Owned<Mat> preallocate(const WeakForm& form, MatType type) {
  const LogEvent event("DGPreallocate");
  const Space& space = form.space();
  const Owned<Mat> pattern = create_matrix(space, MATPREALLOCATOR);
  check(MatSetUp(pattern));
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  std::vector<double> zeros;
  const auto list = [&](int cell, std::vector<PetscInt>& indices) {
    // The pattern is kept by blocks, so one index stands for its block.
    indices.clear();
    for (int i = 0; i < space.size_of(cell); i += space.block_size()) {
      indices.push_back(space.global_offset(cell) + i);
    }
  };
  for (int cell = 0; cell < form.mesh().owned; ++cell) {
    for_each_block(form, cell, [&](int row, int column) {
      list(row, rows);
      list(column, columns);
      zeros.resize(rows.size() * columns.size());
      check(MatSetValues(pattern, static_cast<PetscInt>(rows.size()), rows.data(),
                         static_cast<PetscInt>(columns.size()), columns.data(), zeros.data(),
                         INSERT_VALUES));
    });
  }
  check(MatAssemblyBegin(pattern, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(pattern, MAT_FINAL_ASSEMBLY));
  Owned<Mat> matrix = create_matrix(space, type);
  check(MatPreallocatorPreallocate(pattern, PETSC_FALSE, matrix));
  check(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  PetscBool upper_only = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(matrix.base(), &upper_only, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (upper_only == PETSC_TRUE)
    check(MatSetOption(matrix, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  std::vector<PetscInt> blocks(form.mesh().owned);
  for (int cell = 0; cell < form.mesh().owned; ++cell) blocks[cell] = space.size_of(cell);
  check(MatSetVariableBlockSizes(matrix, form.mesh().owned, blocks.data()));
  return matrix;
}

void assemble(const WeakForm& form, Mat matrix, Vec load) {
  const LogEvent event("DGAssemble");
  const Space& space = form.space();
  PetscBool filled = PETSC_FALSE;
  check(MatAssembled(matrix, &filled));
  if (filled == PETSC_TRUE) check(MatZeroEntries(matrix));
  collectively(form.mesh().comm, [&] {
    std::optional<WriteArray> loads;
    if (load != nullptr) loads.emplace(load);
    BlockWriter writer(form, matrix);
    CellTerms terms;
    CellFaces faces(form);
    CellClosure closure;
    for (int cell = 0; cell < form.mesh().owned; ++cell) {
      const Cell& c = form.mesh().cells[cell];
      form.cell_terms(cell, form.rules().of(c), terms);
      writer.add(cell, cell, cell_matrix(terms, space.degree(), form.conservative()));

      faces.evaluate_basis(cell);
      std::vector<const FaceTerms*> face_terms(faces.count());
      for (int f = 0; f < faces.count(); ++f) face_terms[f] = &faces[f].terms;
      const bool closed = close_cell(form, cell, face_terms, closure);
      if (closed) writer.add(cell, cell, closure.own);
      if (closed && loads) {
        Eigen::Map<Vector>(loads->data() + space.offset(cell), space.size_of(cell)) -= closure.load;
      }
      for (int f = 0, point = 0; f < faces.count(); point += faces[f++].terms.size()) {
        const FaceValues& face = faces[f];
        Matrix tested = face.tested();
        if (closed) {
          tested +=
              product(closure.boundary.middleCols(point, face.terms.size()), face.own - face.other);
        }
        add_face_columns(form, faces, cell, f, cell, tested, writer);
        if (form.scheme().traits.lifted && face.other_basis != nullptr) {
          add_face_columns(form, faces, cell, f, c.faces[f].neighbour, face.tested_by_neighbour(),
                           writer);
        }
      }
    }
  });
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

}  // namespace vmsdg
