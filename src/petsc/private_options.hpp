#pragma once

#include <petscsys.h>

#include <string>
#include <utility>
#include <vector>

namespace vmsdg {

/// Names, with their dash, and values.
using OptionList = std::vector<std::pair<std::string, std::string>>;

/// Makes a PETSc object see only these options for a while. Those that it reads then count as used
/// in the global database, so that the others are still warned of.
class PrivateOptions {
 public:
  PrivateOptions(PetscObject object, OptionList options);
  PrivateOptions(const PrivateOptions&) = delete;
  PrivateOptions& operator=(const PrivateOptions&) = delete;
  ~PrivateOptions();

 private:
  PetscObject object_;
  OptionList options_;
  PetscOptions database_ = nullptr;
};

}  // namespace vmsdg
