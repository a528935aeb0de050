#pragma once

#include <map>
#include <string>
#include <vector>

#include "solver/algebra/solver_settings.hpp"

namespace vmsdg {

/// Defaults for what PETSc lets one set by option only, by name.
using DefaultOptions = std::map<std::string, std::string>;

/// Holds in PETSc's database, while it lives, those defaults that the user has not overridden. So
/// solvers that live side by side do not see each other's.
class LentOptions {
 public:
  LentOptions(const DefaultOptions& defaults, const SolverSettings& settings);
  LentOptions(const LentOptions&) = delete;
  LentOptions& operator=(const LentOptions&) = delete;
  ~LentOptions();

 private:
  std::vector<std::string> names_;
};

}  // namespace vmsdg
