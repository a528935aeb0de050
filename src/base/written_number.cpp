#include "base/written_number.hpp"

#include <string>

#include "base/words.hpp"

namespace vmsdg {
namespace {

constexpr std::string_view decimal_digits = "0123456789";

/// With an apostrophe for each blank or other sign that can only part groups of digits.
std::string with_plain_gaps(std::string text) {
  for (const std::string_view gap : {" ", "\u00A0", "\u202F", "\u2009", "\u2019"}) {
    for (std::size_t at = 0; (at = text.find(gap, at)) != std::string::npos;)
      text.replace(at, gap.size(), "'");
  }
  text.erase(text.find_last_not_of('\'') + 1);
  return text.erase(0, text.find_first_not_of('\''));
}

/// Whether digits are parted as in 1,234,567, or as in India's 12,34,567.
bool is_grouped(std::string_view whole, char mark) {
  if (whole.starts_with('0')) return false;
  for (bool first = true;; first = false) {
    const std::size_t length = std::min(whole.find_first_not_of(decimal_digits), whole.size());
    if (length == whole.size()) return !first && length == 3;
    if (whole[length] != mark || length > 3 || length < (first ? 1U : 2U)) return false;
    whole.remove_prefix(length + 1);
  }
}

}  // namespace

std::optional<WrittenNumber> written_number(std::string_view cell) {
  const std::string text = with_plain_gaps(in_c_notation(cell));
  const std::size_t start = text.starts_with('-') || text.starts_with('+') ? 1 : 0;
  const std::size_t end = std::min(text.find_first_not_of("0123456789.,'", start), text.size());
  const std::string_view digits = std::string_view(text).substr(start, end - start);
  // The last point or comma is the decimal mark, unless it comes more than once.
  std::size_t point = digits.find_last_of(".,");
  if (point != std::string_view::npos && digits.find(digits[point]) != point)
    point = std::string_view::npos;
  const bool has_point = point != std::string_view::npos;
  if (has_point && point + 1 == digits.size() && digits[point] == ',') return std::nullopt;

  std::string whole(digits.substr(0, point));
  const std::size_t gap = whole.find_first_not_of(decimal_digits);
  const char grouping = gap == std::string::npos ? '\0' : whole[gap];
  if (grouping != 0 && !is_grouped(whole, grouping)) return std::nullopt;
  std::erase(whole, grouping);
  const std::string fraction(has_point ? digits.substr(point + 1) : "");
  const std::string sign = text.substr(0, start);
  const auto value = to_number(sign + whole + (has_point ? "." : "") + fraction + text.substr(end));
  if (!value) return std::nullopt;

  WrittenNumber number{*value};
  if (grouping == '.' || grouping == ',') number.decimal_mark = grouping == '.' ? ',' : '.';
  if (has_point) number.decimal_mark = digits[point];
  if (has_point && end == text.size() && is_grouped(digits, digits[point]))
    number.if_grouped = to_number(sign + whole + fraction);
  return number;
}

}  // namespace vmsdg
