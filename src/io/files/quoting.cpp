#include "io/files/quoting.hpp"

#include <fmt/format.h>

#include "base/encoding.hpp"

namespace vmsdg {

std::string csv_field(std::string_view text) {
  const bool padded = text.starts_with(' ') || text.ends_with(' ');
  if (!padded && text.find_first_of(",\"\r\n") == std::string_view::npos) return std::string(text);
  std::string field = "\"";
  for (const char character : text) field.append(character == '"' ? 2 : 1, character);
  return field + '"';
}

std::string xml_text(std::string_view text) {
  std::string escaped;
  while (!text.empty()) {
    const auto first_byte = static_cast<unsigned char>(text[0]);
    const std::uint32_t code = take_utf8(text).value_or(first_byte);
    const bool white = code == '\t' || code == '\n' || code == '\r';
    if ((code < ' ' && !white) || code == 0xFFFE || code == 0xFFFF) {
      escaped += '?';  // XML has no way to say these
    } else if (code >= 0x80 || white || code == '<' || code == '>' || code == '&' || code == '"') {
      escaped += fmt::format("&#{};", code);
    } else {
      escaped += static_cast<char>(code);
    }
  }
  return escaped;
}

}  // namespace vmsdg
