#include "base/spreadsheet.hpp"

#include "base/words.hpp"

namespace vmsdg::spreadsheet {
namespace {

bool parts_fields(char c) { return std::string_view(",;|\t \n").find(c) != std::string_view::npos; }

/// Just past the quote that ends a field which opens at `start`, or npos if none does.
std::size_t end_of_quoted(std::string_view text, std::size_t start) {
  std::size_t end = text.find('"', start + 1);
  while (end != std::string_view::npos && text.substr(end + 1).starts_with('"'))
    end = text.find('"', end + 2);
  if (end == std::string_view::npos) return end;
  return ++end == text.size() || parts_fields(text[end]) ? end : std::string_view::npos;
}

}  // namespace

std::vector<Record> records_of(std::string_view text) {
  std::vector<Record> records;
  for (std::size_t line = 1; !text.empty();) {
    // A quote in a comment, or within a field as in 5" pipe, is only a character.
    const bool comment = text.starts_with("# ");
    std::size_t end = 0;
    while (end < text.size() && text[end] != '\n') {
      const bool opens = !comment && text[end] == '"' && (end == 0 || parts_fields(text[end - 1]));
      const std::size_t past = opens ? end_of_quoted(text, end) : std::string_view::npos;
      end = past != std::string_view::npos ? past : end + 1;
    }
    records.push_back({text.substr(0, end), line});
    line += 1 + std::ranges::count(records.back().text, '\n');
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return records;
}

Row split_row(std::string_view line, char separator) {
  Row row(1);
  bool quoted = false;
  char before = ' ';
  for (const char c : separator == ' ' ? trimmed(line) : line) {
    const bool may_open = before == '"' || parts_fields(before);
    before = c;
    if (c == '"' && (quoted || may_open))
      quoted = !quoted;
    else if (quoted || (c != separator && (separator != ' ' || c != '\t')))
      row.back() += c;
    else if (separator != ' ' || !row.back().empty())
      row.emplace_back();
  }
  for (std::string& field : row) field = std::string(trimmed(field));
  return row;
}

bool is_spreadsheet_error(std::string_view field) {
  return field.size() > 2 && field[0] == '#' &&
         field.find_first_of(" abcdefghijklmnopqrstuvwxyz") == std::string_view::npos &&
         (field.ends_with('!') || field.ends_with('?') ||
          is_one_of(field, {"#N/A", "#NV", "#N/D"}));
}

bool resembles_numbers(std::string_view text) {
  if (is_one_of(lower_case(text), {"nan", "inf", "-inf"})) return true;
  int digits = 0;
  int letters = 0;
  int word = 0;
  for (const char c : text) {
    const bool digit = c >= '0' && c <= '9';
    const bool letter = !digit && is_name_character(c);
    if (word = letter ? word + 1 : 0; word > 2) return false;
    digits += digit ? 1 : 0;
    letters += letter ? 1 : 0;
  }
  return digits > 0 && letters < digits + std::ranges::count(text, '.');
}

}  // namespace vmsdg::spreadsheet
