#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace vmsdg {

/// Two columns of a file, of which the first rises.
struct TableFile {
  std::vector<double> arguments, values;
};

// These read numbers however a spreadsheet saved them: in any Unicode or Latin-1, with any usual
// separator, decimal mark and grouping of digits, and among titles, comments and empty rows. A
// refusal starts with `source`, and names the line.

/// The first column, and the one with this heading or number; by default the second.
TableFile parse_table_file(std::string_view bytes, const std::string& source,
                           const std::string& column = "");

/// The first column alone, in any order.
std::vector<double> parse_first_column(std::string_view bytes, const std::string& source);

}  // namespace vmsdg
