#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vmsdg {

/// One option as the user gave it.
struct Option {
  std::string name;              ///< with its dash
  std::string value;             ///< empty for a bare flag
  std::filesystem::path folder;  ///< of the options file that held it; empty on the command line
  int place = 0;                 ///< equal for the options of one file, or of the command line
};

/// The command line and the options files, read by us because PETSc misreads formulas. Every getter
/// throws an InputError that names the option and the offending word.
class Options {
 public:
  /// Reads the words after the program's name, and the files that they name. Later ones win.
  /// Refuses an option that starts like ours and is none of the table's.
  static Options parse(const std::vector<std::string>& words);

  bool has(std::string_view name) const;
  /// The option that holds for an unknown: -A_dg_degree if that is given, else -dg_degree.
  std::string name_for(std::string_view unknown, std::string_view name) const;
  bool flag(std::string_view name) const;
  std::optional<std::string> text(std::string_view name) const;
  std::optional<int> integer(std::string_view name, int lowest, int highest) const;
  std::optional<double> real(std::string_view name) const;
  std::optional<std::vector<double>> reals(std::string_view name) const;
  std::optional<std::string> choice(std::string_view name,
                                    const std::vector<std::string>& valid) const;
  /// The names and values of a list such as -pde_param.
  std::vector<std::pair<std::string, std::string>> parameters(std::string_view name) const;
  /// A file to read: relative to the options file that named it.
  std::optional<std::filesystem::path> input_path(std::string_view name) const;
  /// Every option whose name starts with `prefix`, in the order given.
  std::vector<Option> starting_with(std::string_view prefix) const;
  const std::vector<Option>& all() const { return options_; }

  /// Adds an option unless the user gave it.
  void set_default(const std::string& name, const std::string& value);

  /// Adds an option, in place of an earlier one of its name. The entries of -pde_param[_NAME]
  /// gather in one -pde_param list, and likewise for -mesh_param.
  void set(Option option);
  void erase(std::string_view name);

  /// The options files that were read, on the rank that read them. No output may replace one.
  std::vector<std::filesystem::path> files;
  /// The last -options_file that held no options, if any.
  std::string empty_file;

  /// Puts the options that are not ours into PETSc's database. Works before PetscInitialize.
  void pass_to_petsc() const;

 private:
  const Option* find(std::string_view name) const;
  std::string with_parameters(const std::string& list_name, const Option& option) const;

  std::vector<Option> options_;
};

/// Whether an option is the program's own and not PETSc's.
bool is_own_option(std::string_view name);

/// The two parts of FILE:ARRAY, either of which may hold a colon. The second may be empty.
std::pair<std::string, std::string> split_array_name(const std::string& text,
                                                     const std::filesystem::path& folder = {});

/// Splits at the commas that stand outside parentheses, and trims.
std::vector<std::string> split_list(std::string_view text);

}  // namespace vmsdg
