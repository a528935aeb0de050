#include "petsc/scoped_options.hpp"

#include <utility>

#include "petsc/error.hpp"

namespace vmsdg {

ScopedOptions::ScopedOptions(OptionMap options) : options_(std::move(options)) {
  check(PetscOptionsCreate(&database_));
  for (const auto& [name, value] : options_)
    check(PetscOptionsSetValue(database_, name.c_str(), value.empty() ? nullptr : value.c_str()));
  check(PetscOptionsPush(database_));
}

ScopedOptions::~ScopedOptions() {
  (void)PetscOptionsPop();
  for (const auto& [name, value] : options_) {
    PetscBool used = PETSC_FALSE;
    (void)PetscOptionsUsed(database_, name.c_str() + 1, &used);
    if (used == PETSC_FALSE) continue;
    for (const auto& option : options_) {
      const std::string& spelling = option.first;
      if (spelling == name ||
          (spelling.starts_with("-fieldsplit_") && spelling.ends_with("_" + name.substr(1))))
        (void)PetscOptionsHasName(nullptr, nullptr, spelling.c_str(), &used);
    }
  }
  (void)PetscOptionsDestroy(&database_);
}

double real_option(const char* prefix, const char* name, double otherwise) {
  check(PetscOptionsGetReal(nullptr, prefix, name, &otherwise, nullptr));
  return otherwise;
}

int integer_option(const char* prefix, const char* name, int otherwise) {
  PetscInt value = otherwise;
  check(PetscOptionsGetInt(nullptr, prefix, name, &value, nullptr));
  return static_cast<int>(value);
}

bool flag_option(const char* prefix, const char* name) {
  PetscBool value = PETSC_FALSE;
  check(PetscOptionsGetBool(nullptr, prefix, name, &value, nullptr));
  return value == PETSC_TRUE;
}

std::string text_option(const char* prefix, const char* name) {
  char text[256] = "";
  check(PetscOptionsGetString(nullptr, prefix, name, text, sizeof text, nullptr));
  return text;
}

}  // namespace vmsdg
