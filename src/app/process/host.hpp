#pragma once

// What a run borrows from the program that calls it. Each guard gives it back as it was.

#include <petscsys.h>

#include <cfenv>
#include <csignal>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "petsc/diagnosis.hpp"
#include "petsc/scoped_options.hpp"

namespace vmsdg {

/// Changes environment variables while it lives.
class ScopedVariables {
 public:
  ScopedVariables() = default;
  ScopedVariables(const ScopedVariables&) = delete;
  ScopedVariables& operator=(const ScopedVariables&) = delete;
  ~ScopedVariables();

  /// A value that the user has set stands.
  void set_default(const char* name, const char* value);
  void hide(const char* name);

 private:
  std::vector<std::pair<std::string, std::optional<std::string>>> former_;
};

/// Undoes what MPI and PETSc do to these signals when they start and end.
class KeptSignals {
 public:
  explicit KeptSignals(std::span<const int> signals);
  KeptSignals(const KeptSignals&) = delete;
  KeptSignals& operator=(const KeptSignals&) = delete;
  ~KeptSignals() { restore(); }
  void restore() const;

 private:
  std::vector<std::pair<int, struct sigaction>> actions_;
};

/// Rounding to nearest and no traps, as the numerics assume, while it lives.
class DefaultArithmetic {
 public:
  DefaultArithmetic();
  DefaultArithmetic(const DefaultArithmetic&) = delete;
  DefaultArithmetic& operator=(const DefaultArithmetic&) = delete;
  ~DefaultArithmetic() { std::fesetenv(&former_); }

 private:
  std::fenv_t former_{};
};

/// While it lives, PETSc has an empty options database in place of the caller's. PETSc need not
/// have been started, and if it was not, may be started and ended meanwhile.
class OwnDatabase {
 public:
  OwnDatabase();
  OwnDatabase(const OwnDatabase&) = delete;
  OwnDatabase& operator=(const OwnDatabase&) = delete;
  /// Those of the caller's options that the run has read count as used, for -options_left.
  ~OwnDatabase();

  const std::vector<PetscSetting>& callers_settings() const { return callers_; }

 private:
  std::vector<PetscSetting> callers_;
  std::optional<ScopedOptions> scope_;  ///< none if PETSc had not been started
};

/// Null if there is none of that name, in any letter case.
const PetscSetting* find_setting(const std::vector<PetscSetting>& settings, std::string_view name);

/// The options in PETSc's database that nothing has read, without marking them as read.
std::vector<PetscSetting> unused_petsc_settings();

}  // namespace vmsdg
