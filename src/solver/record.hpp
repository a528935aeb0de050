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
  std::vector<int>
      at_rest{};  ///< the unknowns that are no more than the round-off of their partners

  void fail(std::string why) { converged = false, failure = std::move(why); }
};

/// Appends the words of one unknown's solver to those of a system's, as -fieldsplit_NAME_ options.
inline void add_options_of_block(const std::vector<std::string>& own, const std::string& name,
                                 bool with_krylov, std::vector<std::string>& all) {
  bool keeps = true;
  for (const std::string& word : own) {
    const bool is_name = word.size() > 1 && word[0] == '-' && word[1] >= 'a' && word[1] <= 'z';
    if (is_name) keeps = with_krylov || !word.starts_with("-ksp_");
    if (keeps) all.push_back(is_name ? "-fieldsplit_" + name + "_" + word.substr(1) : word);
  }
}

/// Of unknowns that are solved for together.
struct JointOutcome {
  std::vector<Solution> solutions;  ///< none if the solver failed
  SolverRecord solver;
};

struct Outcome {
  std::optional<Solution> solution;  ///< none if the solver failed
  SolverRecord solver;
};

}  // namespace vmsdg
