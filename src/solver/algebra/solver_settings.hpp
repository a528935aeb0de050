#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "petsc/scoped_options.hpp"

namespace vmsdg {

/// PETSc's options, and -mat_type, with their names in lower case: the user's, or those together
/// with the defaults. To look here does not mark one as used.
struct SolverSettings {
  OptionMap options;

  bool has(const std::string& name) const { return options.contains(name); }
  std::string text(const std::string& name, const std::string& otherwise = "") const;
  bool flag(const std::string& name) const;
  /// Whether one starts and ends so that is more than a monitor or a viewer.
  bool tunes(std::string_view start, std::string_view end = "") const;

  /// Sets a default. Returns the value that holds.
  const std::string& choose(const std::string& name, const std::string& value);

  /// Those for one unknown of a system: its own -fieldsplit_NAME_ options and those for all blocks
  /// stand without that start. In a block of a larger solve, the -ksp_ options are not its own.
  SolverSettings of_unknown(const std::string& name, bool is_block = false) const;

  bool factorises() const;
  /// Whether -pc_type is one that works on our tables, and not on a matrix's entries.
  bool is_matrix_free() const;

  /// Those that decide a linear solve, as words of a command line.
  std::vector<std::string> words() const;
  OptionMap for_petsc() const;
};

// The types that we add to PETSc's.
inline constexpr const char* pc_jacobi = "mfjacobi";
inline constexpr const char* pc_downwind = "downwind";
inline constexpr const char* pc_patches = "cellpatch";
inline constexpr const char* pc_multifrontal = "multifrontal";
inline constexpr const char* ksp_fused_chebyshev = "fused_chebyshev";

/// Those that a plain factorisation ignores.
inline constexpr std::array iteration_options{
    "-ksp_atol",      "-ksp_divtol",  "-ksp_max_it", "-ksp_monitor_true_residual",
    "-ksp_norm_type", "-ksp_pc_side", "-ksp_rtol"};

bool is_own_smoother(std::string_view pc_type);

}  // namespace vmsdg
