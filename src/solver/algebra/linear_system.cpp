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

LinearSystem::LinearSystem(const WeakForm& form, const Flow& flow, MatType type, bool with_single)
    : form_(&form), flow_(&flow), load_(assemble_load(form)) {
  const Space& space = form.space();
  if (is_matrix_free(form.scheme())) {
    full_.emplace(form, flow.runs, flow.downwind && !with_single);
    if (with_single) single_.emplace(form, flow.runs, flow.downwind);
    stability_ = fill_operators(form, *full_, single(), load_);
    shell_ = shell_matrix(space.mesh().comm, "matrix-free DG operator", space.owned_size(),
                          space.block_size(), [this](Vec x, Vec y) {
                            const LogEvent event("DGMultiply");
                            full_->multiply(x, y);
                          });
  } else {
    Assembly assembly = assemble(form, type, load_);
    matrix_ = std::move(assembly.matrix);
    stability_ = assembly.stability;
    if (form.scheme().strong) hold_boundary_values();
  }
  stability_ = min_over(space.mesh().comm, stability_);
  symmetric_ = !flow.present && test_symmetry();
  if (symmetric_) check(MatSetOption(jacobian(), MAT_SYMMETRIC, PETSC_TRUE));
}

void LinearSystem::residual(Vec u, Vec f) const {
  check(is_zero(u) ? VecZeroEntries(f) : MatMult(jacobian(), u, f));
  check(VecAXPY(f, -1, load_));
}

Mat LinearSystem::entries(MatType type) {
  if (matrix_ == nullptr) {
    matrix_ = assemble(*form_, type, nullptr).matrix;
    if (symmetric_) check(MatSetOption(matrix_, MAT_SYMMETRIC, PETSC_TRUE));
  }
  return matrix_;
}

void LinearSystem::hold_boundary_values() {
  const Space& space = form_->space();
  const Owned<Vec> values = space.create_vector();
  std::vector<PetscInt> rows;
  collectively(space.mesh().comm, [&] {
    const WriteArray entries(values);
    for (int cell = 0; cell < space.mesh().owned; ++cell) {
      for (const auto& [node, value] : held_values(*form_, cell)) {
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
  for (auto& vector : vectors) vector = form_->space().create_vector();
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
