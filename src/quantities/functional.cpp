#include "quantities/functional.hpp"

#include <limits>

#include "petsc/error.hpp"

namespace vmsdg {

double number_at(const Field& field, double time) {
  double value = std::numeric_limits<double>::quiet_NaN();
  try {
    field.at(time).try_evaluate({.count = 1}, {&value, 1});
  } catch (const InputError&) {
    return std::numeric_limits<double>::quiet_NaN();  // as 1/t is at the start
  }
  return value;
}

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
