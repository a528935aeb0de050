#pragma once

#include <petscsys.h>

#include <map>
#include <string>

namespace vmsdg {

/// Values by name, with its dash. A bare flag has an empty one.
using OptionMap = std::map<std::string, std::string>;

/// While it lives, PETSc sees these options and no others. Those that it reads then count as used
/// outside too, so that the rest are still warned of. So does a -fieldsplit_ option among them that
/// ends as one of those.
class ScopedOptions {
 public:
  explicit ScopedOptions(OptionMap options);
  ScopedOptions(const ScopedOptions&) = delete;
  ScopedOptions& operator=(const ScopedOptions&) = delete;
  ~ScopedOptions();

 private:
  OptionMap options_;
  PetscOptions database_ = nullptr;
};

// These read PETSc's database as its own objects do: a prefix with a number, such as mg_levels_2_,
// also finds the option without it.
double real_option(const char* prefix, const char* name, double otherwise);
int integer_option(const char* prefix, const char* name, int otherwise);
bool flag_option(const char* prefix, const char* name);
std::string text_option(const char* prefix, const char* name);

}  // namespace vmsdg
