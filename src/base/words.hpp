#pragma once

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vmsdg {

std::string_view trimmed(std::string_view text);

/// Without their line ends.
std::vector<std::string_view> lines_of(std::string_view text);

/// With the ASCII letters in lower case.
std::string lower_case(std::string_view text);

/// With its dot, in lower case.
inline std::string extension_of(const std::filesystem::path& path) {
  return lower_case(path.extension().string());
}

bool same_but_for_case(std::string_view a, std::string_view b);

inline bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::find(words, word) != words.end();
}

/// A letter, digit or underscore, or a byte of a character beyond ASCII.
bool is_name_character(char c);

/// A user's word for a message: in quotes, on one line, and cut if it is long.
std::string in_quotes(std::string_view word);

/// "a, b, c", cut after the first few dozen.
std::string listed(const std::vector<std::string>& words);

/// The fewest insertions, deletions, replacements and swaps between two words, ignoring case.
std::size_t edit_distance(std::string_view a, std::string_view b);

/// The bytes of the minus at the front of `text`: a plain or a typeset one, or one of the dashes
/// that word processors make of it. Zero if there is none.
std::size_t minus_length(std::string_view text);

/// Numbers with plain minus signs, and with e for Fortran's d.
std::string in_c_notation(std::string_view numbers);

/// A finite number in C's or Fortran's notation, with any minus, whatever the locale.
std::optional<double> to_number(std::string_view word);

/// true, yes, on or 1, or their opposites.
std::optional<bool> to_truth(std::string_view word);

}  // namespace vmsdg
