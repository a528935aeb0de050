#pragma once

#include <optional>
#include <string>
#include <vector>

#include "discretization/discretization.hpp"

namespace vmsdg {

/// What a solver has done.
struct SolverRecord {
  int iterations = 0;  ///< of the Krylov method
  int first_guess_iterations = 0;
  int newton_iterations = 0;
  std::string description;           ///< a few words on what ran last
  std::vector<std::string> options;  ///< that spell it out
  std::string failure;               ///< why it did not converge, and what to do
  bool converged = true;

  void fail(std::string why) { converged = false, failure = std::move(why); }
};

struct Outcome {
  std::optional<Solution> solution;  ///< none if the solver failed
  SolverRecord solver;
};

}  // namespace vmsdg
