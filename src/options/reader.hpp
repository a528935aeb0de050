#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "options/options.hpp"

namespace vmsdg {

/// Where a text of options came from.
struct TextSource {
  std::string name;              ///< for messages
  std::filesystem::path folder;  ///< that its paths are relative to
};

/// An option in a text.
struct OptionLine {
  std::string name;
  std::string value;
  std::size_t line = 0;
};

/// Gathers options from words, texts and the files that they name. Later ones win.
class OptionReader {
 public:
  enum class Files { allowed, forbidden };
  explicit OptionReader(Files files = Files::allowed) : files_(files) {}

  void read_words(const std::vector<std::string>& given);
  void read_plain(std::string_view text, const TextSource& source);
  void read_yaml(std::string_view text, const TextSource& source);
  /// The content of a file, in either format and in UTF-8 or UTF-16.
  void read_bytes(std::string_view bytes, const TextSource& source, bool yaml);
  void read_file(const std::filesystem::path& path, bool yaml = false);

  const Options& options() const { return options_; }

 private:
  void read_lines(const std::vector<OptionLine>& lines, const TextSource& source);
  void accept(Option option);

  Files files_;
  Options options_;
  std::vector<std::string> prefixes_;  ///< of -prefix_push
  std::map<std::string, std::string> aliases_;
  std::vector<std::filesystem::path> open_files_;
  int texts_read_ = 0;
  int places_ = 0;
  std::size_t options_read_ = 0;
};

/// A dash and a letter, and not a negative number.
bool is_option_name(std::string_view word);

/// What to do about a word that would be an option but for two dashes, or a typeset one.
std::optional<std::string> advice_on_dashes(std::string_view word);

/// Whether `word`, which follows the option `name`, is the next option and not a value.
bool starts_next_option(std::string_view name, std::string_view word);

/// The file that an option names: beside its options file, or failing that in the working folder.
std::filesystem::path resolve_path(const Option& option);

/// The options of a plain text. The line `alias -new -old` comes as the name "alias".
std::vector<OptionLine> plain_lines(std::string_view text, const std::string& source);

/// The options of a YAML text: keys of nested maps are joined by _, and lists by commas.
std::vector<OptionLine> yaml_lines(std::string_view text, const std::string& source);

}  // namespace vmsdg
