#include "options/reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"
#include "petsc/findings.hpp"

namespace vmsdg {
namespace {

constexpr std::size_t max_file_bytes = std::size_t{4} << 20;
constexpr int max_texts = 200;
constexpr std::size_t max_options_read = 20000;

/// An error that already names its file and line.
struct LocatedError : InputError {
  using InputError::InputError;
};

bool has_petsc_prefix(std::string_view word) {
  constexpr std::string_view prefixes[] = {"-ksp_",    "-pc_",     "-snes_",   "-mg_",  "-dm_",
                                           "-mat_",    "-vec_",    "-sub_",    "-log_", "-options_",
                                           "-prefix_", "-malloc_", "-memory_", "-petsc"};
  const std::string lower = lower_case(word);
  return lower == "-help" || lower == "-version" || lower == "-info" ||
         std::any_of(std::begin(prefixes), std::end(prefixes),
                     [&](std::string_view prefix) { return lower.starts_with(prefix); });
}

/// What follows a word's dashes, of any kind and number.
std::string_view after_dashes(std::string_view word) {
  while (const std::size_t length = minus_length(word)) word.remove_prefix(length);
  return word;
}

[[noreturn]] void refuse_stray_word(const std::string& word, const Option& previous) {
  const std::string extension = extension_of(word);
  std::string advice = "Options start with one dash; -help lists them";
  if (const auto dashes = advice_on_dashes(word)) {
    advice = *dashes;
  } else if (const OptionSpec* spec = find_spec(previous.name);
             spec != nullptr && spec->suffix == "GROUP" &&
             without_unknown(previous.name).size() == spec->name.size() &&
             previous.value.size() > 1 && !to_number(previous.value) &&
             std::all_of(previous.value.begin(), previous.value.end(), is_name_character)) {
    advice = fmt::format("If {1} is a group, write {0}_{1}; else put the whole value in quotes",
                         previous.name, previous.value);
  } else if (!previous.name.empty()) {
    advice = fmt::format(
        "If it belongs to {}, put that whole value in quotes, with commas between the entries of a "
        "list",
        previous.name);
  } else if (extension == ".msh" || extension == ".geo" || extension == ".step" ||
             extension == ".brep") {
    advice = "Give a mesh with -mesh FILE";
  } else if (!extension.empty()) {
    advice = "Give a file of options with -options_file FILE";
  }
  throw InputError(fmt::format("{} is neither an option nor a value. {}", in_quotes(word), advice));
}

std::string file_content(const std::filesystem::path& path, const char* option = "-options_file",
                         std::size_t most_bytes = max_file_bytes) {
  const auto refuse = [&](const std::string& reason) {
    return InputError(
        fmt::format("{}: cannot read {}: {}", option, in_quotes(path.string()), reason));
  };
  const auto close = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rb"), close);
  if (!file) throw refuse(fmt::format("{}. Check the path", std::strerror(errno)));
  std::string bytes;
  char block[4096];
  while (const std::size_t count = std::fread(block, 1, sizeof block, file.get())) {
    bytes.append(block, count);
    if (bytes.size() > most_bytes) {
      throw refuse(fmt::format("an options file holds at most {} MB", most_bytes >> 20));
    }
  }
  if (std::ferror(file.get()) != 0) throw refuse(std::strerror(errno));
  return bytes;
}

/// With the words of each -arguments_file in its place. A system limits a command line, often to
/// 128 kB a word.
std::vector<std::string> with_argument_files(const std::vector<std::string>& given) {
  constexpr std::size_t most_bytes = std::size_t{1} << 30;
  std::vector<std::string> words;
  for (std::size_t i = 0; i < given.size(); ++i) {
    if (given[i] != "-arguments_file") {
      words.push_back(given[i]);
      continue;
    }
    if (++i == given.size()) throw InputError("-arguments_file needs a value");
    const std::string bytes = file_content(given[i], "-arguments_file", most_bytes);
    if (!bytes.ends_with('\0')) {
      throw InputError(fmt::format(
          "-arguments_file: the words of {} must each end in a zero byte. Give a file of text with "
          "-options_file",
          in_quotes(given[i])));
    }
    for (std::size_t at = 0; at < bytes.size(); at += words.back().size() + 1)
      words.emplace_back(bytes.c_str() + at);
  }
  return words;
}

/// Judged by the first line that is not blank or a comment.
bool looks_like_yaml(std::string_view text) {
  for (std::string_view line : lines_of(text)) {
    line = trimmed(line);
    if (line.empty() || line.starts_with('#')) continue;
    const std::string_view first_word = line.substr(0, line.find_first_of(" \t"));
    return line.starts_with("---") || line.starts_with("%YAML") || line.starts_with('{') ||
           first_word.ends_with(':');
  }
  return false;
}

}  // namespace

bool is_option_name(std::string_view word) {
  if (word.size() < 2 || word[0] != '-') return false;
  const std::string lower = lower_case(word.substr(0, 10));
  return lower[1] >= 'a' && lower[1] <= 'z' && lower != "-inf" && lower != "-infinity" &&
         lower != "-nan";
}

std::optional<std::string> advice_on_dashes(std::string_view word) {
  const std::string_view rest = after_dashes(word);
  const std::string plain = "-" + std::string(rest.substr(0, rest.find('=')));
  if (rest.size() + 2 > word.size() || !is_option_name(plain)) return std::nullopt;
  return word.starts_with('-')
             ? "Write options with one dash: " + plain
             : "Its first character is not the plain dash '-'; type it again: " + plain;
}

bool starts_next_option(std::string_view name, std::string_view word) {
  if (word == "--help" || word == "--version") return true;
  if (advice_on_dashes(word)) {
    // So that it is refused for its dash, and does not pass as a value.
    const std::string plain = "-" + std::string(after_dashes(word));
    return find_spec(plain) != nullptr || starts_like_ours(plain) || has_petsc_prefix(plain);
  }
  if (!is_option_name(word)) return false;
  const OptionSpec* spec = find_spec(name);
  if (spec == nullptr || spec->takes == Takes::nothing || find_spec(word) != nullptr) return true;
  if (!std::all_of(word.begin() + 1, word.end(), is_name_character)) return false;
  // -x and -k_1 are formulas; -ksp_monitor is not.
  const bool formula = spec->takes == Takes::formulas || spec->takes == Takes::parameters;
  return !formula || starts_like_ours(word) || has_petsc_prefix(word);
}

std::filesystem::path resolve_path(const Option& option) {
  const char* home = std::getenv("HOME");
  if (option.value.starts_with("~/") && home != nullptr) return home + option.value.substr(1);
  std::filesystem::path beside = option.folder / option.value;
  std::error_code ignored;
  if (!exists(beside, ignored) && std::filesystem::exists(option.value, ignored)) {
    return option.value;
  }
  return beside;
}

void OptionReader::read_words(const std::vector<std::string>& given) {
  const std::vector<std::string> words =
      files_ == Files::allowed ? with_argument_files(given) : given;
  const int place = ++places_;
  Option previous;
  for (std::size_t i = 0; i < words.size(); ++i) {
    Option option{words[i], "", {}, place};
    if (option.name == "--help" || option.name == "-h") option.name = "-help";
    if (option.name == "--version") option.name = "-version";
    if (!is_option_name(option.name)) refuse_stray_word(option.name, previous);
    if (i + 1 < words.size() && !starts_next_option(option.name, words[i + 1])) {
      option.value = words[++i];
    }
    previous = option;
    accept(std::move(option));
  }
}

void OptionReader::read_plain(std::string_view text, const TextSource& source) {
  read_lines(plain_lines(text, source.name), source);
}

void OptionReader::read_yaml(std::string_view text, const TextSource& source) {
  read_lines(yaml_lines(text, source.name), source);
}

void OptionReader::read_bytes(std::string_view bytes, const TextSource& source, bool yaml) {
  const std::string text = decode_text(bytes);
  if (text.find('\0') != std::string::npos) {
    throw LocatedError(fmt::format("{} is not a text file. Save it as UTF-8", source.name));
  }
  const std::vector<OptionLine> lines = yaml || looks_like_yaml(text)
                                            ? yaml_lines(text, source.name)
                                            : plain_lines(text, source.name);
  for (const OptionLine& line : lines) {
    if ((line.name + line.value).find("\uFFFD") != std::string::npos) {
      throw LocatedError(fmt::format("{}, line {}: {} is not in UTF-8. Save the file as UTF-8",
                                     source.name, line.line,
                                     in_quotes(line.name + " " + line.value)));
    }
  }
  read_lines(lines, source);
}

void OptionReader::read_file(const std::filesystem::path& path, bool yaml) {
  if (files_ == Files::forbidden) throw InputError("-options_file is not allowed here");
  std::error_code ignored;
  for (const std::filesystem::path& open : open_files_) {
    if (equivalent(open, path, ignored)) {
      throw InputError(fmt::format("-options_file: {} includes itself. Remove this line",
                                   in_quotes(path.string())));
    }
  }
  const std::string extension = extension_of(path);
  yaml = yaml || extension == ".yaml" || extension == ".yml" || extension == ".json";
  const std::string bytes = file_content(path);
  options_.files.push_back(path);
  open_files_.push_back(path);
  read_bytes(bytes, {path.string(), path.parent_path()}, yaml);
  open_files_.pop_back();
}

void OptionReader::read_lines(const std::vector<OptionLine>& lines, const TextSource& source) {
  if (++texts_read_ > max_texts) {
    throw InputError(fmt::format("there are more than {} options files. Use fewer", max_texts));
  }
  const int place = ++places_;
  for (const OptionLine& line : lines) {
    try {
      accept({line.name, line.value, source.folder, place});
    } catch (const LocatedError&) {
      throw;
    } catch (const InputError& error) {
      throw LocatedError(fmt::format("{}, line {}: {}", source.name, line.line, error.what()));
    }
  }
}

void OptionReader::accept(Option option) {
  if (++options_read_ > max_options_read) throw InputError("there are too many options");
  const std::string name = lower_case(option.name);
  const bool names_file = name == "-options_file" || name == "-options_file_yaml";
  if (option.value.empty() &&
      (names_file || name == "-options_string_yaml" || name == "-prefix_push")) {
    throw InputError(fmt::format("{} needs a value", name));
  }
  if (names_file) {
    const bool marked = option.value.ends_with(":yaml");
    if (marked) option.value.resize(option.value.size() - 5);
    const std::size_t before = options_read_;
    read_file(files_ == Files::allowed ? resolve_path(option) : "",
              marked || name == "-options_file_yaml");
    if (options_read_ == before) {
      options_.empty_file = option.value;
      warn(Concern::options, fmt::format("{} holds no options", in_quotes(option.value)));
    }
  } else if (name == "-options_string_yaml") {
    read_yaml(option.value, {name, option.folder});
  } else if (name == "-prefix_push") {
    prefixes_.push_back((prefixes_.empty() ? "" : prefixes_.back()) + option.value);
    if (prefixes_.back().size() > 200) throw InputError("-prefix_push: the prefix is too long");
  } else if (name == "-prefix_pop") {
    if (prefixes_.empty()) throw InputError("-prefix_pop has no -prefix_push before it");
    prefixes_.pop_back();
  } else if (name == "alias") {
    const std::size_t space = option.value.find(' ');
    aliases_[lower_case(option.value.substr(0, space))] = option.value.substr(space + 1);
  } else {
    if (!prefixes_.empty()) option.name.insert(1, prefixes_.back());
    const auto alias = aliases_.find(lower_case(option.name));
    if (alias != aliases_.end()) option.name = alias->second;
    options_.set(std::move(option));
  }
}

}  // namespace vmsdg
