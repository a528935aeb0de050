#include "base/encoding.hpp"

#include <fstream>
#include <sstream>

namespace vmsdg {
namespace {

constexpr char32_t replacement_character = 0xFFFD;

bool is_surrogate(char32_t c) { return c >= 0xD800 && c <= 0xDFFF; }

/// Text in code units of `width` bytes: UTF-16 or UTF-32.
std::u32string from_wide_units(std::string_view bytes, std::size_t width, bool big_endian) {
  std::u32string text;
  for (; bytes.size() >= width; bytes.remove_prefix(width)) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8 | static_cast<unsigned char>(bytes[big_endian ? i : width - 1 - i]);
    }
    if (unit >= 0xDC00 && unit <= 0xDFFF && !text.empty() && (text.back() >> 10) == 0x36) {
      text.back() = 0x10000 + ((text.back() & 0x3FF) << 10) + (unit & 0x3FF);
    } else {
      text += unit;
    }
  }
  if (!bytes.empty()) text += replacement_character;
  return text;
}

void append_utf8(std::string& text, char32_t c) {
  if (is_surrogate(c) || c > 0x10FFFF) c = replacement_character;
  if (c < 0x80) {
    text += static_cast<char>(c);
    return;
  }
  const int tail = c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80 >> tail) | (c >> (6 * tail)));
  for (int i = tail - 1; i >= 0; --i) text += static_cast<char>(0x80 | ((c >> (6 * i)) & 0x3F));
}

std::u32string characters_of(std::string_view bytes, StrayBytes stray) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return from_wide_units(bytes, 4, false);
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return from_wide_units(bytes, 4, true);
  // Without a mark, the zero byte of an ASCII first character tells.
  const bool pair = bytes.size() >= 2;
  if (bytes.starts_with("\xFF\xFE") || (pair && bytes[1] == 0)) {
    return from_wide_units(bytes, 2, false);
  }
  if (bytes.starts_with("\xFE\xFF") || (pair && bytes[0] == 0)) {
    return from_wide_units(bytes, 2, true);
  }
  std::u32string text;
  while (!bytes.empty()) {
    const char32_t byte = static_cast<unsigned char>(bytes[0]);
    text += take_utf8(bytes).value_or(stray == StrayBytes::latin ? byte : replacement_character);
  }
  return text;
}

}  // namespace

std::optional<char32_t> take_utf8(std::string_view& text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  text.remove_prefix(1);
  if (lead < 0x80) return lead;
  const std::size_t tail = lead >= 0xF0 ? 3 : lead >= 0xE0 ? 2 : 1;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < tail) return std::nullopt;
  char32_t c = lead & (0x3F >> tail);
  for (std::size_t i = 0; i < tail; ++i) {
    if ((text[i] & 0xC0) != 0x80) return std::nullopt;
    c = c << 6 | (text[i] & 0x3F);
  }
  constexpr char32_t least[] = {0, 0x80, 0x800, 0x10000};
  if (c < least[tail] || c > 0x10FFFF || is_surrogate(c)) return std::nullopt;
  text.remove_prefix(tail);
  return c;
}

std::string file_bytes(const std::filesystem::path& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return std::move(bytes).str();
}

std::string decode_text(std::string_view bytes, StrayBytes stray) {
  constexpr char32_t byte_order_mark = 0xFEFF;
  std::string text;
  char32_t previous = 0;
  for (const char32_t c : characters_of(bytes, stray)) {
    const bool dropped = c == byte_order_mark || (c == '\n' && previous == '\r');
    if (!dropped) append_utf8(text, c == '\r' ? '\n' : c);
    previous = c;
  }
  if (text.ends_with('\x1A')) text.pop_back();  // DOS's end of file
  return text;
}

}  // namespace vmsdg
