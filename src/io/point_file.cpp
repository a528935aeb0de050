#include "io/point_file.hpp"

#include <fmt/format.h>

#include <optional>

#include "base/encoding.hpp"
#include "base/words.hpp"
#include "petsc/error.hpp"

namespace vmsdg {
namespace {

using Row = std::vector<std::string>;

/// A blank for a separator stands for any number of blanks and tabs.
Row split_row(std::string_view line, char separator) {
  Row row(1);
  bool quoted = false;
  for (const char c : separator == ' ' ? trimmed(line) : line) {
    if (c == '"')
      quoted = !quoted;
    else if (quoted || (c != separator && (separator != ' ' || c != '\t')))
      row.back() += c;
    else if (separator != ' ' || !row.back().empty())
      row.emplace_back();
  }
  for (std::string& field : row) field = std::string(trimmed(field));
  return row;
}

std::optional<double> number_in(std::string field) {
  std::ranges::replace(field, ',', '.');
  return to_number(field);
}

/// Such as #DIV/0!, #NAME? or #N/A, in any language. It stands for a value, and is no comment.
bool is_spreadsheet_error(std::string_view field) {
  return field.size() > 2 && field[0] == '#' &&
         field.find_first_of(" abcdefghijklmnopqrstuvwxyz") == std::string_view::npos &&
         (field.ends_with('!') || field.ends_with('?') ||
          is_one_of(field, {"#N/A", "#NV", "#N/D"}));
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
        lines_(lines_of(text_)) {}

  PointFile read() {
    const char separator = find_separator();
    PointFile file;
    for (line_ = 0; line_ < lines_.size(); ++line_) {
      Row row = split_row(lines_[line_], separator);
      const auto first =
          std::ranges::find_if(row, [](const std::string& field) { return !field.empty(); });
      if (first == row.end()) continue;
      const bool comment = first->starts_with('#');
      if (file.points.empty() && take_header(row, separator)) continue;
      const bool title =
          file.points.empty() &&
          (columns_.empty() ? !number_in(*first)
                            : std::ranges::none_of(row, [](const std::string& field) {
                                return number_in(field).has_value();
                              }));
      if ((comment || title) && !is_spreadsheet_error(*first)) continue;
      file.points.push_back(point_in(std::move(row)));
      file.lines.push_back(line_ + 1);
    }
    if (file.points.empty())
      throw InputError(source_ + " has no points. Give one a row, under a header such as x,y");
    return file;
  }

 private:
  /// From the last row of numbers, as a title may hold anything.
  char find_separator() const {
    const auto has_data = [](std::string_view line) {
      return line.find_first_of("0123456789") != std::string_view::npos &&
             !trimmed(line).starts_with('#');
    };
    const auto last = std::find_if(lines_.rbegin(), lines_.rend(), has_data);
    if (last == lines_.rend()) return ',';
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
    const bool headed = std::ranges::any_of(lines_, [&](std::string_view line) {
      const Row row = split_row(line.substr(0, dimension_ == 1 ? line.size() : 0), ',');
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
    throw InputError(fmt::format("{}, line {}: {}", source_, line_ + 1, fault));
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
      if (!value)
        refuse(fmt::format("{} is {}, which is not a finite number", "xyz"[axis],
                           in_quotes(row[column])));
      point[axis] = *value;
    }
    return point;
  }

  std::string text_;
  const std::string& source_;
  int dimension_;
  std::vector<std::string_view> lines_;
  std::size_t line_ = 0;
  std::vector<std::size_t> columns_;  ///< of the axes; empty without a header
};

}  // namespace

PointFile parse_point_file(std::string_view bytes, const std::string& source, int dimension) {
  return PointTableReader(bytes, source, dimension).read();
}

}  // namespace vmsdg
