#include "solver/algebra/serial_factorisation.hpp"

#include <memory>
#include <optional>

#include "petsc/array.hpp"
#include "petsc/log.hpp"
#include "petsc/parallel.hpp"
#include "solver/algebra/multifrontal.hpp"
#include "solver/algebra/shell.hpp"
#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {
namespace {

#if defined(PETSC_HAVE_SUITESPARSE)
constexpr MatOrderingType ordering = MATORDERINGAMD;
#else
constexpr MatOrderingType ordering = MATORDERINGND;
#endif

/// All of it on the first rank, and no rows on the others.
Owned<Mat> gathered(Mat matrix, bool first) {
  Owned<Mat> whole;
  if (type_of(matrix) == MATSEQAIJ) {
    check(PetscObjectReference(base_of(*whole.out() = matrix)));
    return whole;
  }
  PetscInt size = 0;
  check(MatGetSize(matrix, &size, nullptr));
  Owned<IS> wanted;
  check(ISCreateStride(PETSC_COMM_SELF, first ? size : 0, 0, 1, wanted.out()));
  IS list = wanted;
  Mat* parts = nullptr;
  check(MatCreateSubMatrices(matrix, 1, &list, &list, MAT_INITIAL_MATRIX, &parts));
  *whole.out() = parts[0];
  check(PetscObjectReference(whole.base()));
  check(MatDestroySubMatrices(1, &parts));
  return whole;
}

std::vector<PetscInt> elimination_order(Mat matrix) {
  Owned<IS> rows;
  Owned<IS> columns;
  check(MatGetOrdering(matrix, ordering, rows.out(), columns.out()));
  PetscInt size = 0;
  const PetscInt* indices = nullptr;
  check(ISGetLocalSize(rows, &size));
  check(ISGetIndices(rows, &indices));
  std::vector<PetscInt> order(indices, indices + size);
  check(ISRestoreIndices(rows, &indices));
  return order;
}

Multifrontal factorised(Mat matrix, bool symmetric, std::span<const PetscInt> order) {
  const PetscInt* starts = nullptr;
  const PetscInt* indices = nullptr;
  PetscScalar* values = nullptr;
  check(MatSeqAIJGetCSRAndMemType(matrix, &starts, &indices, &values, nullptr));
  return {{{starts, order.size() + 1}, indices, values, symmetric}, order};
}

struct SerialFactors {
  void set_up(Mat matrix, bool symmetric) {
    const LogEvent event("MGFactorise");
    MPI_Comm comm = PetscObjectComm(reinterpret_cast<PetscObject>(matrix));
    factors.reset();
    const Owned<Mat> whole = gathered(matrix, rank_of(comm) == 0);
    collectively(comm, [&] {
      if (rank_of(comm) != 0) return;
      if (order.empty()) order = elimination_order(whole);
      factors = factorised(whole, symmetric, order);
    });
    if (to_first != nullptr || size_of(comm) == 1) return;
    Owned<Vec> like;
    check(MatCreateVecs(matrix, like.out(), nullptr));
    check(VecScatterCreateToZero(like, to_first.out(), on_first.out()));
  }

  void apply(Vec r, Vec z) {
    const LogEvent event("MGSolveFactors");
    if (to_first == nullptr && factors) {
      check(VecCopy(r, z));
      return factors->solve(WriteArray(z).data());
    }
    check(VecScatterBegin(to_first, r, on_first, INSERT_VALUES, SCATTER_FORWARD));
    check(VecScatterEnd(to_first, r, on_first, INSERT_VALUES, SCATTER_FORWARD));
    if (factors) factors->solve(WriteArray(on_first).data());
    check(VecScatterBegin(to_first, on_first, z, INSERT_VALUES, SCATTER_REVERSE));
    check(VecScatterEnd(to_first, on_first, z, INSERT_VALUES, SCATTER_REVERSE));
  }

  std::vector<PetscInt> order;  ///< a level keeps its space, so one serves all its matrices
  std::optional<Multifrontal> factors;
  Owned<VecScatter> to_first;
  Owned<Vec> on_first;
};

}  // namespace

PcProvider::Maker serial_factorisation(PC pc) {
  return [pc, serial = std::make_shared<SerialFactors>()](const std::string& type) {
    if (type != pc_multifrontal)
      throw InputError("-mg_coarse_pc_type " + type + " is a smoother, for the other levels");
    Mat matrix = nullptr;
    PetscBool known = PETSC_FALSE;
    PetscBool symmetric = PETSC_FALSE;
    check(PCGetOperators(pc, nullptr, &matrix));
    check(MatIsSymmetricKnown(matrix, &known, &symmetric));
    serial->set_up(matrix, known == PETSC_TRUE && symmetric == PETSC_TRUE);
    return PcAction{
        [serial](Vec r, Vec z) { serial->apply(r, z); }, {}, "factors on the first rank"};
  };
}

}  // namespace vmsdg
