#include "discretization/space/activity.hpp"

#include "petsc/array.hpp"

namespace vmsdg {
namespace {

void scale_cells(const Space& space, const Problem& problem, bool divides, Vec vector) {
  if (!problem.partitions()) return;
  const WriteArray entries(vector);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    const double solubility = problem.solubility(space.mesh().cells[cell]);
    if (solubility == 1) continue;
    Eigen::Map<Vector>(entries.data() + space.offset(cell), space.size_of(cell)) *=
        divides ? 1 / solubility : solubility;
  }
}

}  // namespace

void to_activity(const Space& space, const Problem& problem, Vec u) {
  scale_cells(space, problem, true, u);
}

void from_activity(const Space& space, const Problem& problem, Vec activity) {
  scale_cells(space, problem, false, activity);
}

Owned<Vec> activity_of(const Space& space, const Problem& problem, Vec u) {
  Owned<Vec> activity = space.create_vector();
  check(VecCopy(u, activity));
  to_activity(space, problem, activity);
  return activity;
}

}  // namespace vmsdg
