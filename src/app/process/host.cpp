#include "app/process/host.hpp"

#include <algorithm>
#include <cstdlib>
#include <string_view>

#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Marks the option as used.
std::optional<std::string> value_in_database(const std::string& name) {
  const char* value = nullptr;
  PetscBool given = PETSC_FALSE;
  if (PetscOptionsFindPair(nullptr, nullptr, name.c_str(), &value, &given) != 0) return {};
  if (given == PETSC_FALSE) return std::nullopt;
  return value != nullptr ? value : "";
}

/// PETSc lists all options only as "-name value -name ...", in which a value may hold blanks and
/// dashes. So each value is asked for, which tells where the next name starts.
std::vector<PetscSetting> all_petsc_settings() {
  const std::vector<PetscSetting> unused = unused_petsc_settings();
  char* listing = nullptr;
  check(PetscOptionsGetAll(nullptr, &listing));
  const std::string text = listing;
  check(PetscFree(listing));

  std::vector<PetscSetting> settings;
  for (std::size_t at = text.find('-'); at != std::string::npos; at = text.find('-', at)) {
    const std::string name = text.substr(at, text.find(' ', at) - at);
    const PetscSetting* unread = find_setting(unused, name);
    const auto value = unread != nullptr ? unread->value : value_in_database(name);
    if (value) settings.push_back({name, *value});
    at += name.size() + 1 + value.value_or("").size();
  }
  return settings;
}

}  // namespace

ScopedVariables::~ScopedVariables() {
  for (const auto& [name, value] : former_) {
    if (value) {
      setenv(name.c_str(), value->c_str(), 1);
    } else {
      unsetenv(name.c_str());
    }
  }
}

void ScopedVariables::set_default(const char* name, const char* value) {
  if (std::getenv(name) != nullptr) return;
  former_.emplace_back(name, std::nullopt);
  setenv(name, value, 1);
}

void ScopedVariables::hide(const char* name) {
  const char* value = std::getenv(name);
  if (value == nullptr) return;
  former_.emplace_back(name, value);
  unsetenv(name);
}

KeptSignals::KeptSignals(std::span<const int> signals) {
  for (const int signal : signals) {
    struct sigaction action {};
    if (sigaction(signal, nullptr, &action) == 0) actions_.emplace_back(signal, action);
  }
}

void KeptSignals::restore() const {
  for (const auto& [signal, action] : actions_) sigaction(signal, &action, nullptr);
}

DefaultArithmetic::DefaultArithmetic() {
  std::fegetenv(&former_);
  std::fesetenv(FE_DFL_ENV);
}

OwnDatabase::OwnDatabase() {
  // Before PETSc has started it may have no database yet, and the first scope makes one.
  (void)ScopedOptions(OptionMap());
  callers_ = all_petsc_settings();
  if (PetscInitializeCalled == PETSC_TRUE) {
    OptionMap watched;
    for (const auto& [name, value] : callers_) watched[name] = value;
    scope_.emplace(std::move(watched));
  }
  check(PetscOptionsClear(nullptr));
}

/// Without a scope, PetscFinalize has destroyed every database, so the caller's is written anew.
OwnDatabase::~OwnDatabase() {
  if (scope_) return;
  (void)PetscOptionsClear(nullptr);
  for (const auto& [name, value] : callers_)
    (void)PetscOptionsSetValue(nullptr, name.c_str(), value.empty() ? nullptr : value.c_str());
}

const PetscSetting* find_setting(const std::vector<PetscSetting>& settings, std::string_view name) {
  const auto found = std::find_if(settings.begin(), settings.end(), [&](const PetscSetting& other) {
    return same_but_for_case(other.name, name);
  });
  return found == settings.end() ? nullptr : &*found;
}

std::vector<PetscSetting> unused_petsc_settings() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<PetscSetting> settings;
  for (PetscInt i = 0; i < count; ++i) {
    settings.push_back({std::string("-") + names[i], values[i] != nullptr ? values[i] : ""});
  }
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return settings;
}

}  // namespace vmsdg
