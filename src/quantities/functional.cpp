#include "quantities/functional.hpp"

#include "petsc/error.hpp"

namespace vmsdg {

PointFormula* FormulaInTime::at(double time) {
  if (!time_ || (field_.uses_time() && time != *time_)) {
    time_ = time;
    bound_.reset();
    try {
      bound_.emplace(field_.at(time), for_extremes_);
    } catch (const InputError&) {
      if (field_.uses_inputs() && field_.uses_position()) throw;  // a field may lack this time
    }
  }
  return bound_ ? &*bound_ : nullptr;
}

}  // namespace vmsdg
