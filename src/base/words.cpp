#include "base/words.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

namespace vmsdg {
namespace {

char lower_letter(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

}  // namespace

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n\f\v";
  const std::size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(lines.back().size() + 1, text.size()));
  }
  return lines;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  std::transform(lower.begin(), lower.end(), lower.begin(), lower_letter);
  return lower;
}

bool same_but_for_case(std::string_view a, std::string_view b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [](char p, char q) { return lower_letter(p) == lower_letter(q); });
}

bool is_name_character(char c) {
  const char lower = lower_letter(c);
  return (lower >= 'a' && lower <= 'z') || (c >= '0' && c <= '9') || c == '_' ||
         static_cast<unsigned char>(c) >= 0x80;
}

std::string in_quotes(std::string_view word) {
  std::size_t end = std::min<std::size_t>(word.size(), 200);
  while (end < word.size() && end > 0 && (word[end] & 0xC0) == 0x80) --end;
  std::string shown(word.substr(0, end));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return "'" + shown + (end < word.size() ? "...'" : "'");
}

std::string listed(const std::vector<std::string>& words) {
  constexpr std::size_t most = 60;
  std::string list;
  for (std::size_t i = 0; i < std::min(words.size(), most); ++i) {
    list += (i > 0 ? ", " : "") + words[i];
  }
  if (words.size() > most) list += " and " + std::to_string(words.size() - most) + " more";
  return list;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  constexpr std::size_t longest = 100;
  const std::string p = lower_case(a.substr(0, longest));
  const std::string q = lower_case(b.substr(0, longest));
  std::vector<std::size_t> row(q.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<std::size_t> above = row;
  std::vector<std::size_t> two_above = row;
  for (std::size_t i = 1; i <= p.size(); ++i) {
    two_above.swap(above);
    above.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= q.size(); ++j) {
      row[j] =
          std::min({above[j] + 1, row[j - 1] + 1, above[j - 1] + (p[i - 1] == q[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && p[i - 1] == q[j - 2] && p[i - 2] == q[j - 1]) {
        row[j] = std::min(row[j], two_above[j - 2] + 1);
      }
    }
  }
  return row.back();
}

std::size_t minus_length(std::string_view text) {
  constexpr std::string_view signs[] = {"-",      "\u2212", "\u2010", "\u2011",
                                        "\u2012", "\u2013", "\u2014"};
  for (const std::string_view sign : signs) {
    if (text.starts_with(sign)) return sign.size();
  }
  return 0;
}

std::string in_c_notation(std::string_view numbers) {
  std::string plain;
  while (!numbers.empty()) {
    const std::size_t minus = minus_length(numbers);
    plain += minus > 0 ? '-' : lower_letter(numbers[0]) == 'd' ? 'e' : numbers[0];
    numbers.remove_prefix(std::max<std::size_t>(minus, 1));
  }
  return plain;
}

std::optional<double> to_number(std::string_view word) {
  const std::string plain = in_c_notation(trimmed(word));
  word = plain;
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  if (word.empty()) return std::nullopt;
  double value = 0;
  const char* last = word.data() + word.size();
  const auto [end, error] = std::from_chars(word.data(), last, value);
  if (error != std::errc() || end != last || !std::isfinite(value)) return std::nullopt;
  return value;
}

std::optional<bool> to_truth(std::string_view word) {
  const std::string lower = lower_case(word);
  if (lower == "true" || lower == "yes" || lower == "on" || lower == "1") return true;
  if (lower == "false" || lower == "no" || lower == "off" || lower == "0") return false;
  return std::nullopt;
}

}  // namespace vmsdg
