#include "solver/algebra/petsc_options.hpp"

#include <array>
#include <sstream>

#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {

std::optional<std::string> petsc_option(const char* name) {
  std::array<char, 256> value{};
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsGetString(nullptr, nullptr, name, value.data(), value.size(), &given));
  if (given == PETSC_FALSE) return std::nullopt;
  return value.data();
}

bool has_petsc_option_like(std::string_view prefix, std::string_view suffix) {
  char* all = nullptr;
  check(PetscOptionsGetAll(nullptr, &all));
  std::istringstream words(lower_case(all));
  check(PetscFree(all));
  for (std::string word; words >> word;) {
    if (word.starts_with(prefix) && word.ends_with(suffix)) return true;
  }
  return false;
}

DefaultOptions::~DefaultOptions() {
  for (const std::string& name : names_) (void)PetscOptionsClearValue(nullptr, name.c_str());
}

void DefaultOptions::set(const std::string& name, const char* value) {
  if (petsc_option(name.c_str())) return;
  check(PetscOptionsSetValue(nullptr, name.c_str(), value));
  names_.push_back(name);
}

}  // namespace vmsdg
