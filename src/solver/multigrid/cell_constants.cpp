#include "solver/multigrid/cell_constants.hpp"

#include <numeric>

#include "petsc/array.hpp"
#include "petsc/log.hpp"

namespace vmsdg {
namespace {

Simd<double> integral_of(const BatchTable<double>& table, int entry, const PointSet& set) {
  Simd<double> sum{};
  for (int q = 0; table.present() && q < set.size(); ++q)
    sum += set.weights()[q] * table.at(q)[entry];
  return sum;
}

/// Constants have no gradient, so only the reaction and the faces' values remain.
Owned<Mat> constants_matrix(Operator<double>& dg) {
  const Mesh& mesh = dg.space().mesh();
  const Space constants(mesh, 0);
  Owned<Mat> matrix;
  check(MatCreateAIJ(mesh.comm, mesh.owned, mesh.owned, PETSC_DETERMINE, PETSC_DETERMINE,
                     1 + max_faces, nullptr, max_faces, nullptr, matrix.out()));
  for (const Batch<double>& batch : dg.batches()) {
    const int faces = batch.evaluator->faces();
    std::array<Simd<double>, 1 + max_faces> rows{integral_of(
        batch.reaction, 0, cell_points(batch.shape, batch.evaluator->cell_rule_degree()))};
    for (int f = 0; f < faces; ++f) {
      const PointSet& set = face_points(batch.shape, f, dg.kernels().face_rule_degree());
      const Simd<double> of_jump = integral_of(batch.faces[f].values, 0, set);
      rows[0] += of_jump;
      rows[1 + f] = integral_of(batch.faces[f].values, 1, set) - of_jump;
    }
    for (int lane = 0; lane < batch.count; ++lane) {
      const int cell = batch.first_cell + lane;
      std::array<PetscInt, 1 + max_faces> columns{constants.global_offset(cell)};
      std::array<double, 1 + max_faces> row{rows[0][lane]};
      for (int f = 0; f < faces; ++f) {
        const FaceLink& link = mesh.cells[cell].faces[f];
        columns[1 + f] = link.on_boundary() ? -1 : constants.global_offset(link.neighbour);
        row[1 + f] = rows[1 + f][lane];
      }
      check(MatSetValues(matrix, 1, columns.data(), 1 + faces, columns.data(), row.data(),
                         ADD_VALUES));
    }
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

}  // namespace

CellConstants::CellConstants(const Space& space) : space_(&space) {
  check(PCCreate(space.mesh().comm, solver_.out()));
  check(PCSetOptionsPrefix(solver_, "mg_constants_"));
  check(PCSetFromOptions(solver_));
}

void CellConstants::update(Operator<double>& dg) {
  const Owned<Mat> matrix = constants_matrix(dg);
  check(MatCreateVecs(matrix, constants_.out(), sums_.out()));
  check(PCSetOperators(solver_, matrix, matrix));
}

void CellConstants::add_correction(Vec r, Vec x) {
  const LogEvent event("DGCellConstants");
  const int cells = space_->mesh().owned;
  {
    const ReadArray residual(r);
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
