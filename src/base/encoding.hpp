#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace vmsdg {

/// Removes the first character of a text that is not empty. Where that is not UTF-8, removes one
/// byte and returns nothing.
std::optional<char32_t> take_utf8(std::string_view& text);

/// Empty if the file cannot be read.
std::string file_bytes(const std::filesystem::path& path);

/// What bytes that are not Unicode become: U+FFFD, or their characters in Latin-1.
enum class StrayBytes : std::uint8_t { marked, latin };

/// A file's bytes as UTF-8, with \n for line ends and no byte-order mark.
std::string decode_text(std::string_view bytes, StrayBytes stray = StrayBytes::marked);

}  // namespace vmsdg
