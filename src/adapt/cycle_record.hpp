#pragma once

#include <functional>
#include <span>

#include "adapt/goal_record.hpp"
#include "adapt/settings.hpp"
#include "monitors/errors.hpp"

namespace vmsdg {

/// One unknown of a system on one mesh.
struct CycleOfUnknown {
  std::string name;
  std::int64_t dofs = 0;
  std::optional<double> estimate{};  ///< in the cycle's norm
  std::optional<Norms> errors{};
};

/// One mesh of an adaptive run.
struct AdaptCycle {
  std::int64_t cells = 0;
  std::int64_t dofs = 0;
  int iterations = 0;
  ErrorNorm norm = ErrorNorm::l2;
  double estimate = 0;          ///< in that norm, or the error of the goal
  std::optional<Norms> errors;  ///< over the whole mesh
  double seconds = 0;           ///< to make the mesh, solve, estimate and measure
  std::vector<NamedValue> quantities{};
  std::optional<GoalRecord> goal{};
  std::vector<CycleOfUnknown> unknowns{};  ///< empty without -unknowns
};

/// Is told of each cycle as it ends, with all before it.
using CycleWatcher = std::function<void(std::span<const AdaptCycle>)>;

}  // namespace vmsdg
