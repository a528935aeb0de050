#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace vmsdg {

/// Removes the first character of a text that is not empty. Where that is not UTF-8, removes one
/// byte and returns nothing.
std::optional<char32_t> take_utf8(std::string_view& text);

/// A file's bytes as UTF-8, with \n for line ends and no byte-order mark. What is not Unicode
/// becomes U+FFFD.
std::string decode_text(std::string_view bytes);

}  // namespace vmsdg
