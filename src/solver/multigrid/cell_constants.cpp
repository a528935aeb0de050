#include "solver/multigrid/cell_constants.hpp"

#include <numeric>

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

double integral_of(const PointTable& table, int entry, const Mapping& mapping) {
  double sum = 0;
  for (int q = 0; q < mapping.size(); ++q) sum += mapping.set().weights()[q] * table(q, entry);
  return sum;
}

/// Constants have no gradient, so only the reaction and the faces' values remain.
Owned<Mat> constants_matrix(const WeakForm& form) {
  const Mesh& mesh = form.mesh();
  const Space constants(mesh, 0);
  Owned<Mat> matrix;
  check(MatCreateAIJ(mesh.comm, mesh.owned, mesh.owned, PETSC_DETERMINE, PETSC_DETERMINE,
                     1 + max_faces, nullptr, max_faces, nullptr, matrix.out()));
  collectively(mesh.comm, [&] {
    CellTerms inside;
    FaceTerms face;
    for (int cell = 0; cell < mesh.owned; ++cell) {
      const Cell& c = mesh.cells[cell];
      form.cell_terms(cell, form.rules().of(c), inside);
      std::array<PetscInt, 1 + max_faces> columns{constants.global_offset(cell)};
      std::array<double, 1 + max_faces> row{integral_of(inside.reaction, 0, inside.mapping)};
      const int faces = static_cast<int>(reference_cell(c.shape).faces.size());
      for (int f = 0; f < faces; ++f) {
        form.face_terms(cell, f, form.rules().face, face);
        row[0] += integral_of(face.values, 0, face.own.mapping);
        row[1 + f] = integral_of(face.values, 1, face.own.mapping);
        columns[1 + f] =
            c.faces[f].on_boundary() ? -1 : constants.global_offset(c.faces[f].neighbour);
      }
      check(MatSetValues(matrix, 1, columns.data(), 1 + faces, columns.data(), row.data(),
                         ADD_VALUES));
    }
  });
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

}  // namespace

CellConstants::CellConstants(const Space& space) : space_(&space), image_(space.create_vector()) {
  check(PCCreate(space.mesh().comm, solver_.out()));
  check(PCSetOptionsPrefix(solver_, "mg_constants_"));
}

void CellConstants::update(const WeakForm& form) {
  const Owned<Mat> matrix = constants_matrix(form);
  check(MatCreateVecs(matrix, constants_.out(), sums_.out()));
  check(PCSetOperators(solver_, matrix, matrix));
}

void CellConstants::correct(Mat matrix, Vec b, Vec x) {
  const LogEvent event("DGCellConstants");
  const int cells = space_->mesh().owned;
  check(MatResidual(matrix, b, x, image_));
  {
    const ReadArray residual(image_);
    const WriteArray sums(sums_);
    for (int cell = 0; cell < cells; ++cell) {
      sums.data()[cell] = std::accumulate(residual.data() + space_->offset(cell),
                                          residual.data() + space_->offset(cell + 1), 0.0);
    }
  }
  check(PCApply(solver_, sums_, constants_));
  const ReadArray constants(constants_);
  const WriteArray solution(x);
  for (int cell = 0; cell < cells; ++cell) {
    for (PetscInt i = space_->offset(cell); i < space_->offset(cell + 1); ++i)
      solution.data()[i] += constants.data()[cell];
  }
}

}  // namespace vmsdg
