#pragma once

#include "mesh/fields/field_data.hpp"
#include "options/options.hpp"
#include "problem/settings.hpp"

namespace vmsdg {

/// The -pde_ and -bc_ options, for each of -unknowns or for the only one; `functions` stand in for
/// those that are not given. Refuses a formula that cannot be read, that of -monitor_where too, so
/// that no meshing is spent on it. Warns of constants that no formula uses.
std::vector<ProblemSettings> read_problems(const Options& options, const Functions& functions = {},
                                           const Fields& fields = {},
                                           const NamedTables& tables = {});

/// The first of those.
inline ProblemSettings read_problem_settings(const Options& options,
                                             const Functions& functions = {},
                                             const Fields& fields = {},
                                             const NamedTables& tables = {}) {
  return read_problems(options, functions, fields, tables).front();
}

}  // namespace vmsdg
