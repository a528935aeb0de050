#pragma once

#include <optional>
#include <string>
#include <vector>

namespace vmsdg {

/// The value of an option in PETSc's database, wherever it came from.
std::optional<std::string> petsc_option(const char* name);

/// Whether the database holds an option whose name starts with `prefix` and ends with `suffix`.
bool has_petsc_option_like(std::string_view prefix, std::string_view suffix = "");

/// Defaults for what PETSc lets one set by option only. They leave the database with this object.
class DefaultOptions {
 public:
  DefaultOptions() = default;
  DefaultOptions(const DefaultOptions&) = delete;
  DefaultOptions& operator=(const DefaultOptions&) = delete;
  ~DefaultOptions();

  void set(const std::string& name, const char* value);

 private:
  std::vector<std::string> names_;
};

}  // namespace vmsdg
