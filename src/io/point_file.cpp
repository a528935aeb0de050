#include "io/point_file.hpp"

#include <fmt/format.h>

#include <optional>
#include <span>

#include "base/encoding.hpp"
#include "base/spreadsheet.hpp"
#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

using namespace spreadsheet;

std::optional<double> number_in(std::string field) {
  std::ranges::replace(field, ',', '.');
  return to_number(field);
}

/// Of a heading such as x, X [m], x_coord or ParaView's Points:0; else −1.
int axis_of(const std::string& heading) {
  const std::string name =
      lower_case(trimmed(std::string_view(heading).substr(heading.starts_with('#') ? 1 : 0)));
  if (name.size() == 8 && name.starts_with("points") && name[7] >= '0' && name[7] <= '2')
    return name[7] - '0';
  const bool alone =
      name.size() == 1 ||
      (name.size() > 1 && std::string_view(" [(/_").find(name[1]) != std::string_view::npos);
  return alone && name[0] >= 'x' && name[0] <= 'z' ? name[0] - 'x' : -1;
}

class PointTableReader {
 public:
  PointTableReader(std::string_view bytes, const std::string& source, int dimension)
      : text_(decode_text(bytes)),
        source_(source),
        dimension_(dimension),
        records_(records_of(text_)) {}

  PointFile read() {
    const char separator = find_separator();
    const std::span<const Record> body = find_body(separator);
    const auto has_bare_point = [&](const Record& record) {
      return !is_marked(record, separator) && has_coordinate(split_row(record.text, separator));
    };
    const bool all_marked = std::ranges::none_of(body, has_bare_point);
    PointFile file;
    for (const Record& record : body) {
      line_ = record.line;
      Row row = split_row(record.text, separator);
      const auto first = first_field(row);
      if (first == row.end()) continue;
      if (is_marked(record, separator)) {
        if (!is_labelled_point(row) || (!all_marked && first->starts_with("# "))) continue;
        if (!all_marked) {
          refuse(
              fmt::format("{} may be a label or start a comment. Put a label in double quotes, "
                          "or a blank after the # of a comment",
                          in_quotes(*first)));
        }
      } else if ((file.points.empty() && is_title(row)) || is_quoted_comment(row)) {
        continue;
      }
      file.points.push_back(point_in(std::move(row)));
      file.lines.push_back(line_);
    }
    if (file.points.empty())
      throw InputError(source_ + " has no points. Give one a row, under a header such as x,y");
    return file;
  }

 private:
  static Row::const_iterator first_field(const Row& row) {
    return std::ranges::find_if(row, [](const std::string& field) { return !field.empty(); });
  }

  /// Whether it starts as a comment does.
  static bool is_marked(const Record& record, char separator) {
    const std::size_t start = record.text.find_first_not_of(std::string(" \t") + separator);
    return start != std::string_view::npos && record.text[start] == '#' &&
           !is_spreadsheet_error(*first_field(split_row(record.text, separator)));
  }

  /// What follows the last header before the first point, or all if there is none.
  std::span<const Record> find_body(char separator) {
    std::size_t start = 0;
    for (std::size_t n = 0; n < records_.size(); ++n) {
      const Row row = split_row(records_[n].text, separator);
      const auto first = first_field(row);
      if (take_header(row, separator)) {
        start = n + 1;
      } else if (columns_.empty() ? first != row.end() && number_in(*first)
                                  : !is_marked(records_[n], separator) && has_coordinate(row)) {
        break;
      }
    }
    return std::span(records_).subspan(start);
  }

  /// Under a header.
  bool has_coordinate(const Row& row) const {
    return std::ranges::any_of(columns_, [&](std::size_t column) {
      return column < row.size() && number_in(row[column]);
    });
  }

  bool is_labelled_point(const Row& row) const {
    const auto label = static_cast<std::size_t>(first_field(row) - row.begin());
    return has_coordinate(row) && std::ranges::count(columns_, label) == 0 && row[label] != "#";
  }

  /// As a spreadsheet saves one.
  bool is_quoted_comment(const Row& row) const {
    const std::string& first = *first_field(row);
    return first.starts_with('#') && !is_spreadsheet_error(first) && !is_labelled_point(row);
  }

  /// For a row before the first point. A mistyped point is none, and so gets refused.
  bool is_title(const Row& row) const {
    const std::string& first = *first_field(row);
    if (number_in(first) || is_spreadsheet_error(first)) return false;
    const bool has_number = std::ranges::any_of(
        row, [](const std::string& field) { return number_in(field).has_value(); });
    if (columns_.empty()) {
      const auto fields = std::ssize(row) - std::ranges::count(row, "");
      return !resembles_numbers(first) && (!has_number || fields != dimension_);
    }
    return !has_number && std::ranges::none_of(columns_, [&](std::size_t column) {
      return column < row.size() && resembles_numbers(row[column]);
    });
  }

  /// From the last row of numbers, as a title may hold anything.
  char find_separator() const {
    std::optional<std::string_view> last;
    const auto is_marked = [](std::string_view line) { return trimmed(line).starts_with('#'); };
    for (const Record& record : records_) {
      if (record.text.find_first_of("0123456789") == std::string_view::npos) continue;
      if (!last || is_marked(*last) || !is_marked(record.text)) last = record.text;
    }
    if (!last) return ',';
    const auto splits = [](std::string_view line, char separator) {
      return split_row(line, separator).size() > 1;
    };
    for (const char separator : {';', '|', '\t'}) {
      const bool pads_commas = separator == '\t' && last->find(",\t") != std::string_view::npos;
      if (splits(*last, separator) && !pads_commas) return separator;
    }
    if (!splits(*last, ',')) return dimension_ > 1 || splits(*last, ' ') ? ' ' : ';';
    const Row words = split_row(*last, ' ');
    const bool decimal_commas =
        std::ssize(words) >= dimension_ && std::ranges::all_of(words, [](const std::string& word) {
          return !word.ends_with(',') && number_in(word);
        });
    const bool headed = std::ranges::any_of(records_, [&](const Record& record) {
      const Row row = split_row(dimension_ == 1 ? record.text : "", ',');
      return row.size() > 1 &&
             std::ranges::any_of(row, [](const std::string& field) { return axis_of(field) == 0; });
    });
    return decimal_commas && !headed ? (dimension_ > 1 || words.size() > 1 ? ' ' : ';') : ',';
  }

  bool take_header(Row row, char separator) {
    if (separator == ' ')
      std::erase_if(row, [](const std::string& word) {
        return word == "#" || word.starts_with('[') || word.starts_with('(');
      });
    std::vector<std::size_t> columns;
    for (int axis = 0; axis < dimension_; ++axis) {
      // A bare name wins over one such as x_error.
      auto found = std::ranges::find_if(
          row, [&](const std::string& name) { return name.size() == 1 && axis_of(name) == axis; });
      if (found == row.end()) found = std::ranges::find(row, axis, axis_of);
      if (found == row.end()) return false;
      columns.push_back(found - row.begin());
    }
    columns_ = std::move(columns);
    return true;
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    throw InputError(fmt::format("{}, line {}: {}", source_, line_, fault));
  }

  Point point_in(Row row) const {
    if (columns_.empty()) {
      // Empty columns around the table, and the z = 0 of a plane.
      while (row.back().empty()) row.pop_back();
      while (row.front().empty()) row.erase(row.begin());
      while (std::ssize(row) > dimension_ && row.size() <= 3 && number_in(row.back()) == 0.0)
        row.pop_back();
      if (std::ssize(row) != dimension_) {
        refuse(
            fmt::format("it has {} values, and a point of this mesh has {}. If there are other "
                        "columns, name x, y and z in a header",
                        row.size(), dimension_));
      }
    }
    Point point{};
    for (int axis = 0; axis < dimension_; ++axis) {
      const std::size_t column = columns_.empty() ? axis : columns_[axis];
      if (column >= row.size() || row[column].empty())
        refuse(fmt::format("{} is missing", "xyz"[axis]));
      const auto value = number_in(row[column]);
      if (!value) {
        refuse(fmt::format(
            "{} is {}, which is not a finite number. If the row is no point, start it with '# '",
            "xyz"[axis], in_quotes(row[column])));
      }
      point[axis] = *value;
    }
    return point;
  }

  std::string text_;
  const std::string& source_;
  int dimension_;
  std::vector<Record> records_;
  std::size_t line_ = 0;
  std::vector<std::size_t> columns_;  ///< of the axes; empty without a header
};

}  // namespace

PointFile parse_point_file(std::string_view bytes, const std::string& source, int dimension) {
  return PointTableReader(bytes, source, dimension).read();
}

}  // namespace vmsdg
