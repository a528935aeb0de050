#pragma once

#include "quantities/quantities.hpp"
#include "system/system.hpp"

namespace vmsdg {

/// -monitor_gradient: the derivatives of a quantity J by constants p of a steady problem R = 0,
///     dJ/dp = ∂(J − zᵀR)/∂p,  with (∂R/∂ū)ᵀ z = ∂J/∂ū.
/// Constants are folded into formulas, so the partial derivative is a difference between problems
/// that are made anew, with ū and z held. Where a system's Jacobian is not exact, it is J that is
/// differenced, between whole solves. Collective throughout.
class Gradient {
 public:
  struct Request {
    std::vector<std::string> constants;
    std::string goal;
    Quantities::Definitions quantities;
    std::vector<ProblemSettings> problems;  ///< by unknown
    bool to_be_refined = false;
  };

  /// `mesh` is the one that the system's problems were made for. Refuses what it can before a
  /// solve.
  Gradient(Request request, Mesh mesh, const System& system);

  /// For a system that is solved, on that mesh or on a refined one.
  std::vector<NamedValue> at(System& system, const SolverSettings& settings) const;

 private:
  Request request_;
  Mesh mesh_;
  std::vector<double> values_;  ///< of the constants
};

}  // namespace vmsdg
