#include "petsc/private_options.hpp"

#include "petsc/error.hpp"

namespace vmsdg {

PrivateOptions::PrivateOptions(PetscObject object, OptionList options)
    : object_(object), options_(std::move(options)) {
  check(PetscOptionsCreate(&database_));
  for (const auto& [name, value] : options_) {
    check(PetscOptionsSetValue(database_, name.c_str(), value.empty() ? nullptr : value.c_str()));
  }
  check(PetscObjectSetOptions(object_, database_));
}

PrivateOptions::~PrivateOptions() {
  (void)PetscObjectSetOptions(object_, nullptr);
  for (const auto& [name, value] : options_) {
    PetscBool used = PETSC_FALSE;
    (void)PetscOptionsUsed(database_, name.c_str() + 1, &used);
    if (used == PETSC_TRUE) (void)PetscOptionsHasName(nullptr, nullptr, name.c_str(), &used);
  }
  (void)PetscOptionsDestroy(&database_);
}

}  // namespace vmsdg
