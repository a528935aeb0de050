#include "solver/time/activity_tolerance.hpp"

#include "discretization/space/activity.hpp"
#include "petsc/array.hpp"
#include "solver/algebra/shell.hpp"

namespace vmsdg {

ActivityTolerance::ActivityTolerance(const Discretization& dg)
    : dg_(&dg), errors_(dg.space().create_vector()) {}

void ActivityTolerance::include(Vec u, double factor) {
  size_ = std::max(size_, factor * norm_of(u, NORM_INFINITY));
  activity_ = std::max(activity_,
                       factor * norm_of(activity_of(dg_->space(), dg_->given(), u), NORM_INFINITY));
}

Vec ActivityTolerance::errors(double error) {
  const Space& space = dg_->space();
  const WriteArray entries(errors_);
  for (int cell = 0; cell < space.mesh().owned; ++cell) {
    const double own_size = dg_->given().solubility(space.mesh().cells[cell]) * activity_;
    std::fill_n(entries.data() + space.offset(cell), space.size_of(cell),
                own_size < size_ ? own_size / size_ * error : error);
  }
  return errors_;
}

}  // namespace vmsdg
