#include <fmt/format.h>

#include <algorithm>

#include "base/words.hpp"
#include "options/reader.hpp"
#include "options/table.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

/// Whether the first word of a line is more of the formula above. -x*y would pass for an option.
bool continues_formula(const OptionLine& above, const std::string& word) {
  const OptionSpec* spec = find_spec(above.name);
  if (spec == nullptr || spec->takes != Takes::formulas || find_spec(word) != nullptr) return false;
  if (!is_option_name(word)) return word == "-" || word.find_first_of("+*?:^") == 0;
  return is_one_of(word, {"-x", "-y", "-z", "-pi"}) ||
         (!starts_like_ours(word) && word.find_first_of("+*/^(<>?") != std::string::npos);
}

/// Reads the options on one line of a plain options file.
class LineScanner {
 public:
  LineScanner(std::string_view line, const std::string& source, std::size_t number)
      : rest_(line), source_(source), number_(number) {}

  void read_into(std::vector<OptionLine>& options) {
    std::string previous;
    while (more()) {
      const std::string name = take_word();
      if (previous.empty() && same_but_for_case(name, "alias")) {
        options.push_back({"alias", take_alias(), number_});
      } else if (previous.empty() && !options.empty() && continues_formula(options.back(), name)) {
        refuse(fmt::format("{} seems to continue the formula of {}. Write a formula on one line",
                           in_quotes(name), options.back().name));
      } else if (is_option_name(name)) {
        options.push_back({name, take_value(name), number_});
      } else if (const auto advice = advice_on_dashes(name)) {
        refuse(fmt::format("{} is not an option. {}", in_quotes(name), *advice));
      } else if (previous.empty()) {
        refuse(
            fmt::format("{} is not an option. Start the line with '-', or with '#' for a comment",
                        in_quotes(name)));
      } else {
        refuse(
            fmt::format("{} is neither an option nor a value. If it belongs to {}, put that "
                        "whole value in quotes",
                        in_quotes(name), previous));
      }
      previous = name;
    }
  }

 private:
  [[noreturn]] void refuse(const std::string& what) const {
    throw InputError(fmt::format("{}, line {}: {}", source_, number_, what));
  }

  /// The length of the blank at the front; word processors put no-break spaces.
  static std::size_t blank_length(std::string_view text) {
    if (text.starts_with("\u00A0")) return 2;
    return static_cast<unsigned char>(text[0]) <= ' ' ? 1 : 0;
  }

  /// Skips blanks, and tells whether anything but a comment or a shell's backslash is left.
  bool more() {
    while (!rest_.empty() && blank_length(rest_) > 0) rest_.remove_prefix(blank_length(rest_));
    return !rest_.empty() && rest_[0] != '#' && rest_ != "\\";
  }

  bool at_quote() const { return rest_[0] == '"' || rest_[0] == '\''; }

  std::string_view bare_word() const {
    std::size_t end = 0;
    while (end < rest_.size() && blank_length(rest_.substr(end)) == 0) ++end;
    return rest_.substr(0, end);
  }

  std::string take_word() {
    if (rest_.starts_with("“") || rest_.starts_with("‘") || rest_.starts_with("„")) {
      refuse(fmt::format("{} starts with a curly quote. Use \" instead", in_quotes(rest_)));
    }
    std::string word;
    if (!at_quote()) {
      word = bare_word();
      rest_.remove_prefix(word.size());
      return word;
    }
    const char quote = rest_[0];
    for (std::size_t at = 1; at < rest_.size(); ++at) {
      // A doubled quote stands for itself.
      if (rest_[at] == quote && (++at == rest_.size() || rest_[at] != quote)) {
        rest_.remove_prefix(at);
        return word;
      }
      word += rest_[at];
    }
    refuse(fmt::format("the quote that starts {} is never closed", in_quotes(rest_)));
  }

  std::string take_alias() {
    const std::string alias = more() ? take_word() : "";
    const std::string meaning = more() ? take_word() : "";
    if (!is_option_name(alias) || !is_option_name(meaning) || alias.find(' ') != alias.npos) {
      refuse("write an alias as: alias -new_name -real_name");
    }
    return alias + " " + meaning;
  }

  std::string take_value(const std::string& name) {
    if (!more() || (!at_quote() && starts_next_option(name, bare_word()))) return "";
    if (at_quote()) return take_word();
    if (bare_word() == "=") refuse(fmt::format("put only a space, not '=', after {}", name));

    const OptionSpec* spec = find_spec(name);
    const Takes takes = spec != nullptr ? spec->takes : Takes::word;
    const bool path = takes == Takes::input_file || takes == Takes::output_file ||
                      lower_case(name).starts_with("-options_file");
    const bool may_have_spaces = path || takes == Takes::formulas || takes == Takes::parameters;
    const char* start = rest_.data();
    std::string value = take_word();
    const char* end = rest_.data();
    while (may_have_spaces && more() && !starts_next_option(name, bare_word())) {
      rest_.remove_prefix(bare_word().size());
      end = rest_.data();
    }
    value.assign(start, end);

    // A # within a word is part of a file's name, as in PETSc's `ascii:run#2`; else a comment.
    const std::size_t hash = value.find('#');
    const bool viewer = spec == nullptr && value.find_first_of(":/") < hash;
    if (hash != std::string::npos && !path && !viewer && !name.ends_with("filename")) {
      value.resize(hash);
      rest_ = {};
    }
    return value;
  }

  std::string_view rest_;
  const std::string& source_;
  std::size_t number_;
};

}  // namespace

std::vector<OptionLine> plain_lines(std::string_view text, const std::string& source) {
  std::vector<OptionLine> options;
  std::size_t number = 0;
  for (const std::string_view line : lines_of(text))
    LineScanner(trimmed(line), source, ++number).read_into(options);
  return options;
}

}  // namespace vmsdg
