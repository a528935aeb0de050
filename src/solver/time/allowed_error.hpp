#pragma once

#include "solver/nonlinear/equation.hpp"
#include "solver/nonlinear/storage_tolerance.hpp"
#include "solver/time/activity_tolerance.hpp"
#include "solver/time/tolerance.hpp"

namespace vmsdg {

/// The error that a step may make in one unknown: its Tolerance, and what solubilities and a
/// storage make of that in each cell. Collective throughout.
struct AllowedError {
  AllowedError(Equation& equation, const Variation& start, const TimeSettings& time, double fastest)
      : variation(start), tolerance(time, start, fastest) {
    if (equation.base().given().partitions() && !time.absolute_tolerance)
      activity.emplace(equation.base());
    if (const SteppedVariable* stepped = equation.stepped())
      storage.emplace(stepped->storage(), !time.relative_tolerance && !time.absolute_tolerance);
  }

  /// Before each step.
  void follow(Vec u) {
    if (activity) activity->include(u);
    if (storage) storage->follow(u);
  }
  double error() const { return std::max(tolerance.error(), storage ? storage->least_error() : 0); }
  /// For each entry of u; null if that is error() for all.
  Vec by_entry() {
    Vec errors = activity ? activity->errors(error()) : nullptr;
    return storage ? storage->errors(error(), errors) : errors;
  }

  Variation variation;  ///< after the last step
  Tolerance tolerance;
  std::optional<ActivityTolerance> activity;
  std::optional<StorageTolerance> storage;
};

}  // namespace vmsdg
