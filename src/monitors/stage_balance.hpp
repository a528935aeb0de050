#pragma once

#include "monitors/linear_balance.hpp"
#include "solver/nonlinear/equation.hpp"

namespace vmsdg {

/// The terms of an equation's Balance at a stage of a step. Collective throughout.
class StageBalance {
 public:
  using enum LinearBalance::Term;

  explicit StageBalance(Equation& equation) : equation_(&equation) {}

  /// Fills in this rank's share. The equation's last residual must be that of u. The storage is
  /// there only if m uses t.
  void measure(Vec u, Vec rate, std::span<double> terms);

 private:
  void measure_with_models(Vec u, std::span<double> terms);

  Equation* equation_;
  LinearBalance form_, potential_;
};

}  // namespace vmsdg
