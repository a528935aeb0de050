#include "solver/algebra/default_options.hpp"

#include "petsc/error.hpp"

namespace vmsdg {

LentOptions::LentOptions(const DefaultOptions& defaults, const SolverSettings& settings) {
  for (const auto& [name, value] : defaults) {
    if (settings.given.contains(name)) continue;
    check(PetscOptionsSetValue(nullptr, name.c_str(), value.c_str()));
    names_.push_back(name);
  }
}

LentOptions::~LentOptions() {
  for (const std::string& name : names_) (void)PetscOptionsClearValue(nullptr, name.c_str());
}

}  // namespace vmsdg
