#include "solver/algebra/linear_system.hpp"

#include <cmath>

#include "discretization/assembly.hpp"
#include "discretization/load.hpp"
#include "discretization/projection.hpp"
#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

void fill_with_noise(Vec vector, unsigned seed) {
  PetscInt first = 0;
  PetscInt end = 0;
  check(VecGetOwnershipRange(vector, &first, &end));
  const WriteArray entries(vector);
  for (PetscInt i = first; i < end; ++i) {
    std::uint64_t bits =
        (static_cast<std::uint64_t>(i) + (std::uint64_t{seed} << 40U)) * 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 31U) * 0xd6e8feb86659fd93U;
    entries.data()[i - first] =
        static_cast<double>(static_cast<std::int32_t>(bits >> 32U)) * 0x1p-31;
  }
}

LinearSystem::LinearSystem(std::shared_ptr<const Discretization> discretization, MatType type,
                           bool with_single)
    : discretization_(std::move(discretization)),
      with_single_(with_single),
      load_(assemble_load(form())) {
  const Space& space = form().space();
  if (is_matrix_free(form().scheme())) {
    shell_ = shell_matrix(space.mesh().comm, "matrix-free DG operator", space.owned_size(),
                          space.block_size(), [this](Vec x, Vec y) {
                            const LogEvent event("DGMultiply");
                            full_->multiply(x, y);
                          });
  } else {
    matrix_ = preallocate(form(), type);
  }
  fill();
}

bool LinearSystem::update() {
  if (revision_ == discretization_->revision()) return false;
  check(VecCopy(assemble_load(form()), load_));
  fill();
  return true;
}

/// The load must be fresh, as a volumetric model's is taken from it.
void LinearSystem::fill() {
  if (shell_ != nullptr) {
    fill_tables();
    if (matrix_ != nullptr) assemble(form(), matrix_, nullptr);
  } else {
    stability_ = assemble(form(), matrix_, load_);
    if (form().scheme().strong) hold_boundary_values();
  }
  stability_ = min_over(form().mesh().comm, stability_);
  symmetric_ = !regime().flows && test_symmetry();
  for (Mat matrix : std::array<Mat, 2>{shell_, matrix_}) {
    if (matrix != nullptr && symmetric_) check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  }
  revision_ = discretization_->revision();
}

void LinearSystem::fill_tables() {
  if (!full_ || !all_ranks(form().mesh().comm, full_->fits(form()))) {
    const CellOrder& order = discretization_->order();
    full_.emplace(form(), order.runs, order.downwind && !with_single_);
    if (with_single_) single_.emplace(form(), order.runs, order.downwind);
  }
  stability_ = fill_operators(form(), *full_, single(), load_);
  mark_changed(shell_);
}

void LinearSystem::residual(Vec u, Vec f) const {
  check(is_zero(u) ? VecZeroEntries(f) : MatMult(jacobian(), u, f));
  check(VecAXPY(f, -1, load_));
}

Mat LinearSystem::entries(MatType type) {
  if (matrix_ == nullptr) {
    matrix_ = preallocate(form(), type);
    assemble(form(), matrix_, nullptr);
    if (symmetric_) check(MatSetOption(matrix_, MAT_SYMMETRIC, PETSC_TRUE));
  }
  return matrix_;
}

void LinearSystem::hold_boundary_values() {
  const Space& space = form().space();
  const Owned<Vec> values = space.create_vector();
  std::vector<PetscInt> rows;
  collectively(space.mesh().comm, [&] {
    const WriteArray entries(values);
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      for (const auto& [node, value] : held_values(form(), cell)) {
        rows.push_back(space.global_offset(cell) + node);
        entries.data()[space.offset(cell) + node] = value;
      }
    }
  });
  double size = 0;
  check(MatNorm(matrix_, NORM_INFINITY, &size));
  check(MatZeroRowsColumns(matrix_, static_cast<PetscInt>(rows.size()), rows.data(),
                           size > 0 ? size : 1, values, load_));
}

/// Models do not declare their symmetry, so it is measured: y·Ax against x·Ay.
bool LinearSystem::test_symmetry() const {
  const LogEvent event("DGSymmetry");
  std::array<Owned<Vec>, 3> vectors;
  for (auto& vector : vectors) vector = form().space().create_vector();
  const auto& [x, y, image] = vectors;
  fill_with_noise(x, 1);
  fill_with_noise(y, 2);
  double forward = 0;
  double backward = 0;
  double size = 0;
  check(MatMult(jacobian(), x, image));
  check(VecDot(y, image, &forward));
  check(MatMult(jacobian(), y, image));
  check(VecDot(x, image, &backward));
  check(VecNorm(image, NORM_2, &size));
  return std::abs(forward - backward) <= 1e-11 * size;
}

}  // namespace vmsdg
