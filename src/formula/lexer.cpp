#include "formula/lexer.hpp"

#include <utility>

#include "base/encoding.hpp"
#include "base/words.hpp"

namespace vmsdg {
namespace {

bool is_digit_at(std::string_view text, std::size_t at) {
  return at < text.size() && text[at] >= '0' && text[at] <= '9';
}

std::size_t number_length(std::string_view text) {
  std::size_t at = 0;
  while (is_digit_at(text, at)) ++at;
  if (at < text.size() && text[at] == '.') ++at;
  while (is_digit_at(text, at)) ++at;
  if (at < text.size() && std::string_view("eEdD").find(text[at]) != std::string_view::npos) {
    std::size_t digits = at + 1;
    digits += text.substr(digits).starts_with('+') ? 1 : minus_length(text.substr(digits));
    while (is_digit_at(text, digits)) at = ++digits;
  }
  return at;
}

/// Latin letters with or without accents, Greek and Cyrillic ones, digits and _.
std::size_t name_length(std::string_view text) {
  std::string_view rest = text;
  std::size_t length = 0;
  while (!rest.empty()) {
    const char32_t c = take_utf8(rest).value_or(0);
    const bool ascii =
        (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
    if (!ascii && c != U'µ' && (c < U'À' || c > U'ӿ' || c == U'×' || c == U'÷')) break;
    length = text.size() - rest.size();
  }
  return length;
}

}  // namespace

FormulaToken token_at(std::string_view formula, std::size_t from) {
  using enum FormulaToken::Kind;
  std::string_view rest = formula.substr(from);
  while (!rest.empty() &&
         (static_cast<unsigned char>(rest[0]) <= ' ' || rest.starts_with("\u00A0"))) {
    take_utf8(rest);
  }
  const std::size_t start = formula.size() - rest.size();
  const auto token = [&](FormulaToken::Kind kind, std::size_t length) {
    return FormulaToken{kind, rest.substr(0, length), start, start + length};
  };
  if (rest.empty()) return token(end, 0);
  if (is_digit_at(rest, rest[0] == '.' ? 1 : 0)) return token(number, number_length(rest));
  if (const std::size_t length = name_length(rest)) return token(name, length);
  if (const std::size_t length = minus_length(rest)) return {symbol, "-", start, start + length};

  constexpr std::pair<std::string_view, std::string_view> spellings[] = {
      {"**", "^"},  {"<=", "<="}, {">=", ">="}, {"==", "=="}, {"!=", "!="},
      {"&&", "&&"}, {"||", "||"}, {"⋅", "*"},   {"×", "*"},   {"·", "*"}};
  for (const auto& [typed, plain] : spellings) {
    if (rest.starts_with(typed)) return {symbol, plain, start, start + typed.size()};
  }
  std::string_view after = rest;
  take_utf8(after);
  return token(symbol, rest.size() - after.size());
}

}  // namespace vmsdg
