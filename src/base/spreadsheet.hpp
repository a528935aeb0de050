#pragma once

#include <string>
#include <string_view>
#include <vector>

/// The rows and cells of the text that a spreadsheet saves.
namespace vmsdg::spreadsheet {

using Row = std::vector<std::string>;

/// A line, or several that a quoted field joins.
struct Record {
  std::string_view text;
  std::size_t line;  ///< its first, from 1
};

std::vector<Record> records_of(std::string_view text);

/// A blank for a separator stands for any number of blanks and tabs.
Row split_row(std::string_view line, char separator);

/// Such as #DIV/0!, #NAME? or #N/A, in any language. It stands for a value, and is no comment.
bool is_spreadsheet_error(std::string_view field);

/// Whether a text that is no number was meant for one or more, as O.5 and 0.5;0.25 are. Words and
/// headings such as x1 were not.
bool resembles_numbers(std::string_view text);

}  // namespace vmsdg::spreadsheet
