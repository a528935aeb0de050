#pragma once

#include <string>
#include <string_view>

namespace vmsdg {

/// `text` as one field of a CSV row.
std::string csv_field(std::string_view text);

/// `text` as XML content or as an attribute's value. Bytes that are not UTF-8 count as Latin-1.
std::string xml_text(std::string_view text);

}  // namespace vmsdg
