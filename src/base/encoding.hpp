#pragma once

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

/// A file's bytes as UTF-8, with \n for line ends and no byte-order mark. What is not Unicode
/// becomes U+FFFD.
std::string decode_text(std::string_view bytes);

}  // namespace vmsdg
